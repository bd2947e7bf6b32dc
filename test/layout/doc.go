// Package layout tests that the source keeps to its layout: which packages may
// import which, and that no test can shrink unseen.
package layout
