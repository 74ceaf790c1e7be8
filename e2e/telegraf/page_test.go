package telegraf

import (
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// withPage returns each variant's block with a page: by flags under execd, and by keys compiled in.
func withPage(t *testing.T, v variant, address string) string {
	if v.binary == harness.Telegraf.Binary(t) {
		return execd(harness.Driftwood(t), "telegraf", "--listen", address, "--state-dir", t.TempDir())
	}
	return v.block(stateDirKey(t) + fmt.Sprintf("listen = %q", address))
}

func TestListenServesThePage(t *testing.T) {
	inBothVariants(t, func(t *testing.T, v variant) {
		address := harness.FreeAddress(t)
		a, send := listen(t, v.binary, withPage(t, v, address))
		page := harness.AwaitServer(a.Process, address, "/-/ready")
		send(samples(0, history, 100) + samples(history, history+3, 200))
		a.await("app", history+3)

		assert.Contains(t, page.Get("/"), "<title>Driftwood")
		assert.Contains(t, page.Get("/api/v1/series"), `"anomalous"`)
		assert.Contains(t, page.Get("/api/v1/status"), `"problems":[]`)
		assert.EqualValues(t, history+3, page.Metric("driftwood_samples_total"))
		a.Stop()
		assert.Empty(t, a.complaints())
	})
}

func TestATakenPortCostsOneLineAndNoMetric(t *testing.T) {
	inBothVariants(t, func(t *testing.T, v variant) {
		taken, err := net.Listen("tcp", harness.FreeAddress(t))
		require.NoError(t, err)
		defer taken.Close()
		a := runOnce(t, v.binary, fileInput(t, samples(0, history, 100))+withPage(t, v, taken.Addr().String()))
		assert.Contains(t, a.await("app", history).Fields(), "load_anomaly_score")
		require.Len(t, a.complaints(), 1)
		assert.Contains(t, a.complaints()[0], "address already in use")
	})
}
