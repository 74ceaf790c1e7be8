package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCheckConfigListsAllThatServeWouldRefuse(t *testing.T) {
	const file = `max_serie = 5
expire_after = "soon"
listen = "127.0.0.1:99999"
web_config_file = "absent.yml"
state_dir = "main.go/state"
[forward]
bearer_token_file = "absent.token"
ca_file = "absent.crt"
protocol = "3.0"
[history]
username = "me"
password_env = "DRIFTWOOD_ABSENT"
[[rule]]
direction = "sideways"
detector = "nonesuch"
bands = 3
[[rule]]
match = "{"
[[rules]]
bands = true
`
	stdout, _, err := replayed(t, file, "check-config", "-")
	require.Error(t, err)
	assert.Empty(t, stdout)
	wanted := []string{
		`"max_serie"`, `line 2 (last key "expire_after")`, "listen is", "absent.yml", "state_dir: main.go/state", "absent.token", "absent.crt", `protocol is "3.0"`,
		"DRIFTWOOD_ABSENT", `rule 1: unknown direction`, `rule 1: unknown detector`, "bands in a [[rule]]", "rule 2: match", `"rules"`,
	}
	for _, want := range wanted {
		assert.ErrorContains(t, err, want)
	}
	assert.Len(t, strings.Split(err.Error(), "\n"), len(wanted), "one line for each")
}
