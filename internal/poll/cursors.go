package poll

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/textfile"
)

const (
	cursorsName     = "queries.json"
	cursorsVersion  = 1
	maxCursorsBytes = 8 << 20
)

// cursors remember the last step of each query whose results were given out. After a
// crash the models are older than that, and a TSDB would reject those results if they
// came again. Nothing else depends on the file, so it is not synced.
type cursors struct {
	// path is "" to keep them only in memory.
	path       string
	logger     *slog.Logger
	failureLog rate.Sometimes

	mutex   sync.Mutex
	written map[string]int64
}

type cursorsFile struct {
	Version int `json:"version"`
	// Written is in milliseconds, by the query's name.
	Written map[string]int64 `json:"written"`
}

func openCursors(dir string, logger *slog.Logger) *cursors {
	c := &cursors{logger: logger, failureLog: rate.Sometimes{Interval: time.Hour}, written: map[string]int64{}}
	if dir == "" {
		return c
	}
	c.path = filepath.Join(dir, cursorsName)
	text, err := textfile.Read(c.path, maxCursorsBytes)
	var file cursorsFile
	if err == nil {
		err = json.Unmarshal(text, &file)
	}
	if err == nil && file.Version != cursorsVersion {
		err = fmt.Errorf("it has version %d, and this Driftwood reads %d", file.Version, cursorsVersion)
	}
	if err == nil {
		maps.Copy(c.written, file.Written)
	} else if !errors.Is(err, fs.ErrNotExist) {
		logger.Warn("queries go on from the saved models, and may write some results again", "file", c.path, "err", err)
	}
	return c
}

func (c *cursors) get(name string) (step int64, known bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	step, known = c.written[name]
	return step, known
}

func (c *cursors) keepOnly(queries []config.Query) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	maps.DeleteFunc(c.written, func(name string, _ int64) bool {
		return !slices.ContainsFunc(queries, func(q config.Query) bool { return q.Name == name })
	})
}

func (c *cursors) set(name string, step int64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.written[name] = step; c.path == "" {
		return
	}
	partial := c.path + ".partial"
	text, err := json.Marshal(cursorsFile{cursorsVersion, c.written})
	if err == nil {
		err = os.WriteFile(partial, text, 0o600)
	}
	if err == nil {
		err = os.Rename(partial, c.path)
	}
	if err != nil {
		c.failureLog.Do(func() {
			c.logger.Warn("cannot note how far the queries have come; after a crash they may write some results again", "err", err)
		})
	}
}
