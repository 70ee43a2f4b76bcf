package atomicfile

import (
	"strings"
	"syscall"
)

const (
	// maxAttributeSize is Linux's limit on a value, and on the list of names.
	maxAttributeSize = 64 << 10
	// accessList is the attribute that holds a file's access control list.
	accessList = "system.posix_acl_access"
)

// copyAttributes copies a file's access control list, its SELinux label and the
// user's extended attributes, as far as it may. Other attributes, such as
// capabilities and signatures, belong to the old content.
func copyAttributes(to, from string) {
	_ = syscall.Removexattr(to, accessList) // it may have inherited one that the old file lacks
	buffer := make([]byte, maxAttributeSize)
	n, err := syscall.Listxattr(from, buffer)
	if err != nil {
		return
	}
	for name := range strings.SplitSeq(string(buffer[:n]), "\x00") {
		if name != accessList && name != "security.selinux" && !strings.HasPrefix(name, "user.") {
			continue
		}
		if n, err := syscall.Getxattr(from, name, buffer); err == nil {
			_ = syscall.Setxattr(to, name, buffer[:n], 0)
		}
	}
}
