package telegraf

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

// withPage returns each variant's block with a page: by flags under execd, and by keys compiled in.
func withPage(t *testing.T, v variant, address string) string {
	if v.binary == harness.Telegraf.Binary(t) {
		return execd(harness.Driftwood(t), "telegraf", "--listen", address, "--enable-admin-api", "--state-dir", t.TempDir())
	}
	return v.block(stateDirKey(t) + fmt.Sprintf("enable_admin_api = true\nlisten = %q", address))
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

func TestIncidentsAndTheAdminRoutesWorkUnderTelegraf(t *testing.T) {
	const hosts, outage = 10, 20
	fleet := func(from, to int, level float64) string {
		var text strings.Builder
		for i := from; i < to; i++ {
			for host := range hosts {
				fmt.Fprintf(&text, "app,host=h%d load=%v %d\n", host, level+harness.Noise(host, i), timeAt(i).UnixNano())
			}
		}
		return text.String()
	}
	inBothVariants(t, func(t *testing.T, v variant) {
		address := harness.FreeAddress(t)
		a, send := listen(t, v.binary, withPage(t, v, address))
		page := harness.AwaitServer(a.Process, address, "/-/ready")
		post := func(route string, form url.Values) {
			response, err := http.PostForm(page.URL+"/api/v1/"+route, form)
			require.NoError(t, err)
			require.NoError(t, response.Body.Close())
			require.Equal(t, http.StatusOK, response.StatusCode, route)
		}
		end := history + outage
		post("maintenance", url.Values{"match": {`{host="h0"}`}, "start": {timeAt(history).Format(time.RFC3339)}, "duration": {"1h"}})
		send(fleet(0, history, 100) + fleet(history, end, 200))
		a.await("app", end*hosts)

		span := fmt.Sprintf("?start=%d&end=%d", timeAt(history).Unix(), timeAt(end).Unix())
		assert.Contains(t, page.Get("/api/v1/incidents"+span), fmt.Sprintf(`"series":%d`, hosts-1))
		for _, route := range []string{"anomalies", "changes"} {
			assert.Contains(t, page.Get("/api/v1/"+route+span), `"h1"`, route)
		}
		harness.WaitFor(t, "the incident's series", func() bool {
			send("tick v=1 1000000000\n")
			return strings.Contains(a.output(), fmt.Sprintf("incident_series=%d", hosts-1))
		})

		post("forget", url.Values{"match": {`{host="h1"}`}})
		send(fleet(end, end+1, 200))
		assert.Equal(t, 0.0, a.await("app", end*hosts+1).Fields()["load_anomaly_score"], "in maintenance")
		assert.NotContains(t, a.await("app", end*hosts+2).Fields(), "load_anomaly_score", "forgotten")
		assert.GreaterOrEqual(t, a.await("app", end*hosts+3).Fields()["load_anomaly_score"], 1.0)
		a.Stop()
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
