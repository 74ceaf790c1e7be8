// Package statedir keeps the models' file safe: one process at a time, and never
// half written. docs/state.md lists the directory's files.
package statedir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/gofrs/flock"
)

const (
	lockName    = "lock"
	modelsName  = "models"
	partialName = "models.partial"
	damagedName = "models.damaged"
)

// ErrLocked means that another process is using the directory.
var ErrLocked = errors.New("another Driftwood is using it; give each its own")

// Dir is a state directory that this process has locked. One goroutine uses it at a time.
type Dir struct {
	path string
	lock *flock.Flock
}

// Open makes the directory if need be, and locks it. The system lifts the lock
// when the process ends, however it ends.
func Open(path string) (*Dir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	d := &Dir{path, flock.New(filepath.Join(path, lockName))}
	locked, err := d.lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, ErrLocked
	}
	return d, nil
}

// Close lifts the lock.
func (d *Dir) Close() error { return d.lock.Unlock() }

func (d *Dir) file(name string) string { return filepath.Join(d.path, name) }

// Read calls read with the saved models, if there are any.
func (d *Dir) Read(read func(io.Reader) error) error {
	file, err := os.Open(d.file(modelsName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return read(file)
}

// SetAside keeps the saved models under another name, which it returns. Only the
// latest such file is kept, so that they cannot fill the disk.
func (d *Dir) SetAside() (string, error) {
	aside := d.file(damagedName)
	if err := os.Remove(aside); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	// A second name leaves what was readable in place, should the next save never come.
	if os.Link(d.file(modelsName), aside) == nil {
		return aside, nil
	}
	return aside, os.Rename(d.file(modelsName), aside)
}

// Write replaces the saved models with what write gives, and returns its size.
// After any failure the earlier ones are as they were, and the space is given back.
func (d *Dir) Write(write func(io.Writer) error) (size int64, err error) {
	partial := d.file(partialName)
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return 0, err
	}
	out := &syncingWriter{file: file}
	if err = write(out); err == nil {
		err = file.Sync()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(partial, d.file(modelsName))
	}
	if err != nil {
		_ = os.Remove(partial) // The next save overwrites it anyway.
		return 0, err
	}
	return out.size, d.sync()
}

// sync makes a rename last through a power cut.
func (d *Dir) sync() error {
	if runtime.GOOS == "windows" {
		return nil // It cannot sync a directory.
	}
	dir, err := os.Open(d.path)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := dir.Sync(); err != nil && !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return fmt.Errorf("syncing the directory: %w", err)
	}
	return nil
}

// syncEvery bounds the unwritten pages of a save. Gigabytes of them would hold up
// the result queue's own syncs on the same disk.
const syncEvery = 32 << 20

type syncingWriter struct {
	file         *os.File
	size, synced int64
}

func (w *syncingWriter) Write(data []byte) (int, error) {
	n, err := w.file.Write(data)
	if w.size += int64(n); err == nil && w.size-w.synced >= syncEvery {
		w.synced, err = w.size, w.file.Sync()
	}
	return n, err
}
