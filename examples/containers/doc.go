// Package containers holds the files of docs/containers.md. Its tests run them.
package containers
