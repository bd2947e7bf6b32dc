// Package packagetest tests what scripts/release makes, for this machine.
package packagetest
