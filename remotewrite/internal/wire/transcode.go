package wire

import (
	"bytes"
	"encoding/binary"
)

// ToV2 rewrites as 2.0 a message that AppendOutput made.
func ToV2(message []byte) ([]byte, error) {
	// The table starts with the empty string.
	table := symbolTable{encoded: appendDelimited(nil, v2Symbol, ""), refs: map[string]uint64{"": 0}}
	gauge := []byte{byte(metadataType), byte(typeGauge)}
	all := make([]byte, 0, len(message)/3)
	var one, refs []byte
	f := fields{rest: message}
	for f.next() {
		var sample []byte
		refs = refs[:0]
		series := fields{rest: f.bytes}
		for place := 0; series.err == nil && series.next(); place++ {
			if series.tag == seriesSample {
				sample = series.bytes
			} else {
				refs, series.err = table.appendRefs(refs, series.bytes, place)
			}
		}
		if series.err != nil {
			return nil, series.err
		}
		one = appendDelimited(appendDelimited(one[:0], v2LabelRefs, refs), seriesSample, sample)
		all = appendDelimited(all, v2Series, appendDelimited(one, v2SeriesMetadata, gauge))
	}
	return append(table.encoded, all...), f.err
}

type symbolTable struct {
	encoded []byte
	refs    map[string]uint64
	// recent has the last label seen in each place of a series. Neighbouring
	// series share most of their labels, which then need no look-up.
	recent [32]struct {
		message, name     []byte
		nameRef, valueRef uint64
	}
}

// appendRefs appends the two references of a 1.0 label.
func (t *symbolTable) appendRefs(refs, message []byte, place int) ([]byte, error) {
	last := &t.recent[place%len(t.recent)]
	if !bytes.Equal(message, last.message) {
		name, value, err := readLabel(message)
		if err != nil {
			return nil, err
		}
		if !bytes.Equal(name, last.name) {
			last.name, last.nameRef = name, t.ref(name)
		}
		last.message, last.valueRef = message, t.ref(value)
	}
	return binary.AppendUvarint(binary.AppendUvarint(refs, last.nameRef), last.valueRef), nil
}

func (t *symbolTable) ref(symbol []byte) uint64 {
	ref, known := t.refs[string(symbol)]
	if !known {
		ref = uint64(len(t.refs))
		t.refs[string(symbol)] = ref
		t.encoded = appendDelimited(t.encoded, v2Symbol, symbol)
	}
	return ref
}
