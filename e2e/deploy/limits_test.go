package deploy

import (
	"bytes"
	"compress/gzip"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// repeated returns a gzip file of so many MiB of a text.
func repeated(t *testing.T, text string, mebibytes int) string {
	var member bytes.Buffer
	w := gzip.NewWriter(&member)
	_, err := w.Write([]byte(strings.Repeat(text, 1<<20/len(text))))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return strings.Repeat(member.String(), mebibytes)
}

func TestAFileOverALimitGetsOneLineInFourGiB(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ command, content, want string }{
		{"score", repeated(t, ",", 64), "limit of 4 MiB"},
		{"eval", repeated(t, "1700000000,1.25\n", 8<<10), "limit of 1GiB"},
		{"check-config", "a = " + strings.Repeat("{a = ", 10_000), "limit of 16 levels"},
	} {
		output, err := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -v 4194304 && exec "$@"`, "sh",
			harness.Driftwood(t), c.command, harness.WriteFile(t, "input", c.content)).CombinedOutput()
		require.Error(t, err)
		assert.Regexp(t, `^driftwood: .*`+c.want+`; .*\n$`, string(output))
	}
}
