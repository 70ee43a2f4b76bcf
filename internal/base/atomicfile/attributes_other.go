//go:build unix && !linux

package atomicfile

// copyAttributes does nothing: the standard library reaches extended attributes only on Linux.
func copyAttributes(_, _ string) {}
