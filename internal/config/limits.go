package config

import (
	"fmt"
	"strings"
)

// The TOML library's time and memory grow with a key's whole path for each key,
// so the text is measured before it sees it.
const (
	maxFileBytes = 4 << 20
	maxDepth     = 16
	maxKeyBytes  = 256
	maxKeys      = 100_000
)

// checkShape needs only to know strings and comments from the rest.
func checkShape(text string) error {
	// A key begins at keyStart if what follows turns out to be one.
	var depth, dots, keys, keyStart int
	inHeading, lineIsBlank := false, true
	for i := 0; i < len(text); i++ {
		c, endsKey := text[i], false
		switch c {
		case '"', '\'':
			i = endOfString(text, i)
		case '#':
			comment, _, _ := strings.Cut(text[i:], "\n")
			i += len(comment) - 1
		case '.':
			dots++
		case '[', '{':
			inHeading = inHeading || c == '[' && depth == 0 && lineIsBlank
			depth++
		case ']', '}':
			depth, endsKey, inHeading = max(0, depth-1), inHeading, false
		case '=':
			endsKey = true
		}
		var fault string
		switch {
		case depth > maxDepth, endsKey && dots >= maxDepth:
			fault = fmt.Sprintf("nested deeper than the limit of %d levels; no setting is that deep", maxDepth)
		case endsKey && len(strings.TrimSpace(text[keyStart:i])) > maxKeyBytes:
			fault = fmt.Sprintf("a key is longer than the limit of %d bytes; check the line's quotes", maxKeyBytes)
		case endsKey && keys == maxKeys:
			fault = fmt.Sprintf("more than the limit of %d keys; merge rules that differ only in their match", maxKeys)
		case endsKey:
			keys++
		}
		if fault != "" {
			return fmt.Errorf("line %d: %s", 1+strings.Count(text[:i], "\n"), fault)
		}
		if strings.IndexByte("\n,=[]{}", c) >= 0 {
			dots, keyStart = 0, i+1
		}
		lineIsBlank = c == '\n' || lineIsBlank && (c == ' ' || c == '\t')
	}
	return nil
}

// endOfString returns the index of the last byte of the string that opens at start.
func endOfString(text string, start int) int {
	quote := text[start : start+1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(text[start:], triple) {
		quote = triple
	}
	for i := start + len(quote); i < len(text); i++ {
		switch {
		case text[i] == '\\' && quote[0] == '"':
			i++
		case text[i] == '\n' && len(quote) == 1:
			return i - 1
		// Up to two more quotes before the closing three belong to the string.
		case strings.HasPrefix(text[i:], quote) && (len(quote) == 1 || !strings.HasPrefix(text[i+1:], quote)):
			return i + len(quote) - 1
		}
	}
	return len(text) - 1
}
