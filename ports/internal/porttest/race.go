//go:build race

package porttest

const race = true
