// Package soak has one test, which disturbs real switches under traffic for as
// long as it is told, and fails if they grow or damage data. scripts/soak runs it.
package soak
