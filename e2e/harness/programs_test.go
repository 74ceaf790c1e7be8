package harness

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestProgramsBuildAndRun(t *testing.T) {
	for name, program := range map[string]Program{"prometheus": Prometheus, "vmagent": VMAgent, "Telegraf": Telegraf} {
		t.Run(name, func(t *testing.T) {
			process := Start(t, program.Binary(t), "--help")
			assert.NoError(t, process.Wait())
			assert.Contains(t, process.Log(), name)
		})
	}
	assert.NotEmpty(t, Run(t, "", Driftwood(t), "version"))
}
