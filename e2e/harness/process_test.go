package harness

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestATestOutlastsTheOrphansOfItsProcesses(t *testing.T) {
	saved := filepath.Join(t.TempDir(), "saved")
	t.Run("starts a parent", func(t *testing.T) {
		const script = `(while kill -0 $$ 2>/dev/null; do sleep 0.05; done; sleep 0.3; touch "$0") & echo started; wait`
		Start(t, "sh", "-c", script, saved).WaitForLog("started")
	})
	assert.FileExists(t, saved)
}
