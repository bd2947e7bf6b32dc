// Package inside runs functions in other network namespaces, on Linux.
package inside
