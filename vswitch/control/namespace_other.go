//go:build !linux

package control

func namespaceID() string { return "" }
