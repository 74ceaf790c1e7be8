// Package config reads the configuration file that every command shares.
// docs/configuration.md describes its keys.
package config

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/driftwood-metrics/driftwood/internal/engine"
	"github.com/driftwood-metrics/driftwood/internal/textfile"
)

const maxFileBytes = 4 << 20

// File is a whole configuration. Each command reads the parts that concern it.
type File struct {
	engine.Config
	Telegraf
	Receiver
	Plugins []Plugin `toml:"plugin"`
}

// Default returns the settings of an empty file.
func Default() File {
	return File{Config: engine.DefaultConfig(), Receiver: DefaultReceiver()}
}

// Load reads and checks a file, whose keys are at the top level or in a
// [[processors.driftwood]] block. An empty path gives Default.
func Load(path string) (File, error) {
	if path == "" {
		return Default(), nil
	}
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return File{}, err
	}
	f, err := parse(string(text))
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Validate reports the first fault that can be found without starting anything.
func (f File) Validate() error {
	var pluginNames []string
	for _, plugin := range f.Plugins {
		if err := plugin.Validate(); err != nil {
			return err
		}
		pluginNames = append(pluginNames, plugin.Name)
	}
	if err := engine.Check(f.Config, pluginNames...); err != nil {
		return err
	}
	if err := f.Telegraf.Validate(); err != nil {
		return err
	}
	// Compiled into Telegraf there is no receiver, and none of its keys is set.
	if reflect.ValueOf(f.Receiver).IsZero() {
		return nil
	}
	return f.Receiver.Validate()
}

// document is a file before its Telegraf block, if it has one, is read.
type document struct {
	File
	Processors struct {
		Driftwood toml.Primitive `toml:"driftwood"`
	} `toml:"processors"`
}

func parse(text string) (File, error) {
	// Editors on old Macs end lines with CR alone, and joined files have a BOM inside.
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\n\ufeff", "\n").Replace(text)
	doc := document{File: Default()}
	meta, err := toml.Decode(text, &doc)
	if err == nil && meta.IsDefined(blockKey...) {
		err = readBlock(&meta, &doc)
	}
	if err != nil {
		return File{}, explain(err, text)
	}
	if err := checkKeys(&meta); err != nil {
		return File{}, err
	}
	if err := doc.CheckLimits(); err != nil {
		return File{}, err
	}
	return doc.File, doc.Validate()
}

// readBlock lays [[processors.driftwood]] over the keys at the top level.
func readBlock(meta *toml.MetaData, doc *document) error {
	blocks := []toml.Primitive{doc.Processors.Driftwood}
	if kind := meta.Type(blockKey...); kind == "ArrayHash" || kind == "Array" {
		if err := meta.PrimitiveDecode(doc.Processors.Driftwood, &blocks); err != nil {
			return err
		}
	}
	if len(blocks) != 1 {
		return fmt.Errorf("there are %d [[processors.driftwood]] blocks; keep one, and give it a rule for each case", len(blocks))
	}
	for _, key := range meta.Keys() {
		if inner, ok := inBlock(key); ok && len(inner) > 0 && meta.IsDefined(inner[0]) {
			return fmt.Errorf("%s is both at the top level and in [[processors.driftwood]]; keep one", inner[0])
		}
	}
	return meta.PrimitiveDecode(blocks[0], &doc.File)
}

// explain adds what to do to the TOML library's message, for the usual slips.
func explain(err error, text string) error {
	message := strings.TrimPrefix(err.Error(), "toml: ")
	var line string
	if at, ok := errors.AsType[toml.ParseError](err); ok {
		if lines := strings.Split(text, "\n"); at.Position.Line >= 1 && at.Position.Line <= len(lines) {
			line = lines[at.Position.Line-1]
		}
	}
	key, _, hasEquals := strings.Cut(line, "=")
	switch {
	case strings.ContainsAny(line, "“”‘’„"):
		message += `; replace the curly quotes with " or '`
	case strings.ContainsAny(line, "\u00a0\u202f\u200b"):
		message += "; the line has a non-breaking or invisible space, as text copied from a page may"
	case strings.Contains(message, "escape"):
		message += "; put text that has backslashes in single quotes"
	case !hasEquals && strings.Contains(key, ":"):
		message += "; the file is TOML, so write key = value"
	case strings.Contains(message, "map[string]any; destination has type slice"):
		message += "; write its heading in double brackets, as in [[rule]]"
	case strings.Contains(message, "destination has type slice"):
		message += `; write a list in brackets, as in ["pod"]`
	case strings.Contains(message, "type string; destination has type"):
		message += "; write numbers, true and false without quotes"
	case strings.TrimSpace(key) == "match":
		message += `; put the selector in single quotes, as in match = '{job="api"}'`
	case strings.Contains(message, "expected value but found"), strings.Contains(message, "expected a top-level item to end"):
		message += `; put text and durations in quotes, as in "30m"`
	}
	return errors.New(message)
}
