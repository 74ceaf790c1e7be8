package host

import (
	"bytes"
	"fmt"
	"log"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/driftwood-metrics/driftwood/detectors"
)

// patience is for a busy machine; no passing test uses it up.
const patience = time.Minute

// faulty is the path of the plugin that the tests run.
var faulty string

func TestMain(m *testing.M) {
	if dir := os.Getenv("HOST_TEST_DIR"); dir != "" {
		actAsHost(dir, os.Args[1:])
	}
	dir, err := os.MkdirTemp("", "faulty")
	if err != nil {
		log.Fatal(err)
	}
	faulty = filepath.Join(dir, "faulty.exe")
	if output, err := exec.Command("go", "build", "-ldflags=-w", "-o", faulty, "../internal/faulty").CombinedOutput(); err != nil {
		log.Fatalf("%v\n%s", err, output)
	}
	goleak.VerifyTestMain(m, goleak.Cleanup(func(code int) {
		_ = os.RemoveAll(dir)
		os.Exit(code)
	}))
}

// actAsHost runs a plugin, leaves its own input unread, and waits to be killed.
func actAsHost(dir string, command []string) {
	h := Start(Config{Command: command, Environment: []string{"FAULTY_DIR=" + dir}, Timeout: patience})
	<-h.Started()
	fmt.Println("up:", h.Status().Up)
	h.Score([]uint64{h.Open(oneDimension, nil)}, [][]float64{{1}}, make([]float64, 1))
	time.Sleep(patience)
	os.Exit(1)
}

var oneDimension = detectors.Options{Dimensions: 1}

// rig is a host that runs faulty, with the means to watch and upset it.
type rig struct {
	*Host
	t   testing.TB
	dir string

	mu  sync.Mutex
	log bytes.Buffer
}

func startRig(t testing.TB, kind string, adjust ...func(*Config)) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	config := Config{
		Command:     []string{faulty, kind},
		Environment: []string{"FAULTY_DIR=" + r.dir},
		Timeout:     patience,
		Logger:      slog.New(slog.NewTextHandler(r, nil)),
	}
	for _, change := range adjust {
		change(&config)
	}
	r.Host = Start(config)
	t.Cleanup(func() {
		r.Close()
		if t.Failed() {
			t.Log(r.logged())
		}
	})
	<-r.Started()
	return r
}

func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(line)
}

func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

func (r *rig) waitForLog(text string) {
	r.t.Helper()
	waitFor(r.t, "the log to have "+text, func() bool { return strings.Contains(r.logged(), text) })
}

func (r *rig) score(ids ...uint64) []float64 {
	points, scores := make([][]float64, len(ids)), make([]float64, len(ids))
	for i := range points {
		points[i] = []float64{1}
	}
	r.Score(ids, points, scores)
	return scores
}

// scoreOnceUp tries until the model has a score.
func (r *rig) scoreOnceUp(id uint64) (score float64) {
	r.t.Helper()
	waitFor(r.t, "a score", func() bool {
		score = r.score(id)[0]
		return !math.IsNaN(score)
	})
	return score
}

func plant(t testing.TB, dir, fault string) {
	require.NoError(t, os.WriteFile(filepath.Join(dir, "fault"), []byte(fault), 0o600))
}

func running(t testing.TB, dir string) bool {
	lock := flock.New(filepath.Join(dir, "lock"))
	free, err := lock.TryLock()
	require.NoError(t, err)
	require.NoError(t, lock.Close())
	return !free
}

func waitFor(t testing.TB, what string, done func() bool) {
	t.Helper()
	require.Eventually(t, done, patience, 5*time.Millisecond, "waiting for %s", what)
}

func waitUntilTaken(t testing.TB, dir string) {
	t.Helper()
	waitFor(t, "the plugin to take its fault", func() bool {
		_, err := os.Stat(filepath.Join(dir, "fault"))
		return err != nil
	})
}
