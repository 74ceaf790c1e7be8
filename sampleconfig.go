// Package driftwood holds sample.conf, which only a package beside it can embed.
package driftwood

import _ "embed"

// SampleConfig is the commented Telegraf block with every option.
//
//go:embed sample.conf
var SampleConfig string
