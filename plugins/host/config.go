package host

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"time"
)

// Config says how to run a plugin.
type Config struct {
	// Command is the program and its arguments.
	Command []string
	// SHA256, in hexadecimal, is compared with the program's at every start, if set.
	// It does not cover a script that is given to an interpreter.
	SHA256 string
	// Environment is all that the plugin gets: "NAME=value", or "NAME" for the
	// host's own value.
	Environment []string
	// Timeout is the deadline of every call. Zero is 5 seconds.
	Timeout time.Duration
	// CheckpointInterval is how often changed models are fetched, and so the most
	// learning that a crash loses. Zero is a minute.
	CheckpointInterval time.Duration
	// SpareDir holds the plugin's socket if neither the temporary directory nor
	// /dev/shm can. It is made if need be.
	SpareDir string
	// Plaintext turns mutual TLS off.
	Plaintext bool
	// Logger takes the host's lines and the plugin's. Nil discards them.
	Logger *slog.Logger
	// Quiet logs only the plugin's lines, for a caller that reports failures itself.
	Quiet bool
}

// Check reports whether the program is there and has the right checksum.
func (c Config) Check() error {
	_, err := c.program()
	return err
}

func (c Config) program() (path string, err error) {
	if len(c.Command) == 0 {
		return "", errors.New("the command is empty")
	}
	if path, err = exec.LookPath(c.Command[0]); err != nil || c.SHA256 == "" {
		return path, err
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return "", err
	}
	if sum := hex.EncodeToString(hash.Sum(nil)); !strings.EqualFold(sum, c.SHA256) {
		return "", fmt.Errorf("wrong checksum: %s has sha256 %s, not %s", path, sum, c.SHA256)
	}
	return path, nil
}

func (c Config) environment() (variables []string) {
	for _, entry := range c.Environment {
		if strings.Contains(entry, "=") {
			variables = append(variables, entry)
		} else if value, set := os.LookupEnv(entry); set {
			variables = append(variables, entry+"="+value)
		}
	}
	return variables
}
