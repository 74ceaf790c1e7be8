package page

import (
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestDemoShowsAnIncidentAnAlertAndADriftOnItsPage(t *testing.T) {
	t.Parallel()
	command := exec.Command(harness.Driftwood(t), "demo", "--listen", "127.0.0.1:0")
	// With no PATH it can run no other program.
	command.Dir, command.Env = t.TempDir(), []string{}
	demo := harness.StartCommand(t, command)
	demo.WaitForLog("ALERT")
	demo.WaitForLog("DRIFT")
	address := regexp.MustCompile(`Open (http://\S+)/`).FindStringSubmatch(demo.Log())
	require.NotNil(t, address)

	b := openBrowser(t, address[1])
	b.visit(b.origin + "/")
	b.sees("#panel h1 .first", "disk_latency_seconds on db-3 moved first")
	b.click(`[data-view="series"]`)
	b.sees(".verdict.anomalous .score", ".")
	b.painted("bad")
	b.search(`cache_hit_ratio{instance="cache-2"}`)
	b.sees("#series-drifts tbody tr:last-child .shift", "level −")
	b.painted("drift")
	b.search(`{instance="storefront-canary"}`)
	b.sees(".row .why", "Above its peers")
	b.sees("#peers.anomalous", "Above its peers")
	b.sees("#readout", "peer score")
	assert.Positive(t, b.pixels("#plot canvas", "bad"), "the first plot has it outside its peers' range")
	b.click("#peers button")
	b.sees("dialog pre", "storefront-canary")
	b.visit("about:blank")

	demo.Stop()
	written, err := os.ReadDir(command.Dir)
	require.NoError(t, err)
	assert.Empty(t, written)
}

func TestDemoEndsAfterItsDuration(t *testing.T) {
	t.Parallel()
	assert.Contains(t, harness.Run(t, "", harness.Driftwood(t), "demo", "--listen", "127.0.0.1:0", "--duration", "1s"), "Open http://")
}
