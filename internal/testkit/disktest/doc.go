// Package disktest gives tests a small disk that they can fill or make read-only, on Linux.
package disktest
