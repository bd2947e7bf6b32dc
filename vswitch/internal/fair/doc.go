// Package fair keeps one guest's traffic from crowding out another's.
//
// A flooded frame costs a write for each receiver, so one guest can ask for more
// than a switch can do. A [Backlog] decides which floods are copied at once, which
// wait, in what order those go, and whose are shed. A [Bucket] enforces a
// configured rate.
//
// The package has no clock or goroutine. Its times count from any fixed moment.
package fair
