package host

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
)

// socketParent returns a directory under which the plugin can make its socket. A
// container with a read-only root often has no /tmp.
func (c Config) socketParent() (string, error) {
	if runtime.GOOS == "windows" { // where the plugin listens on TCP
		return "", nil
	}
	var first error
	for _, dir := range []string{os.TempDir(), "/dev/shm", c.SpareDir} {
		if dir == "" {
			continue
		}
		if dir == c.SpareDir {
			_ = os.MkdirAll(dir, 0o700) // The check says what is wrong.
		}
		err := checkSocketParent(dir)
		if err == nil {
			return dir, nil
		}
		first = cmp.Or(first, err)
	}
	return "", fmt.Errorf("there is no place for its socket; set TMPDIR to a directory that can be written to: %w", first)
}

func checkSocketParent(dir string) error {
	// A socket's path has at most 103 bytes on macOS, and go-plugin adds up to 38.
	const longest = 65
	if len(dir) > longest {
		return fmt.Errorf("the path %s is longer than %d bytes", dir, longest)
	}
	trial, err := os.MkdirTemp(dir, "plugin-dir")
	if err != nil {
		return err
	}
	return os.Remove(trial)
}
