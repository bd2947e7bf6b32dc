// Package docstest checks that the manual points only at what exists: pages,
// headings, files and tests. It has no code but its tests.
package docstest
