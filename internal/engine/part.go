package engine

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/prometheus/prometheus/model/histogram"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

const (
	bucketSuffix = "_bucket"
	sumSuffix    = "_sum"
	countSuffix  = "_count"
)

// partKind is what a sample may be to a histogram. The values are saved.
type partKind uint8

const (
	noPart partKind = iota
	sumPart
	countPart
	bucketPart
	nativePart
)

var suffixes = [nativePart + 1]string{sumPart: sumSuffix, countPart: countSuffix, bucketPart: bucketSuffix}

// origin returns the part whose name chose the rule of a histogram or of one of
// its series, and noPart for any other entry.
func (s *entry) origin() partKind {
	switch {
	case s.role == statRole:
		return partKind(min(s.source, uint64(nativePart)))
	case s.role == nativeRole:
		return nativePart
	case s.role != classicRole:
		return noPart
	case s.histogram.hasBuckets():
		return bucketPart
	}
	return sumPart
}

// part is a sample that may belong to a histogram.
type part struct {
	input
	labels labelset.Set
	rule   *rule
	partName
	// family is the name without its suffix.
	family string
	native *histogram.FloatHistogram
}

// partName tells the series of one classic histogram apart.
type partName struct {
	kind partKind
	le   float64
	// leText is le as it was sent, to find the series in the TSDB. It is not compared.
	leText string
}

func (n *partName) compare(other *partName) int {
	return cmp.Or(cmp.Compare(n.kind, other.kind), cmp.Compare(n.le, other.le))
}

func classify(name string, labels labelset.Set, r *rule) part {
	if family, ok := strings.CutSuffix(name, sumSuffix); ok && family != "" {
		return part{partName: partName{kind: sumPart}, family: family}
	}
	if family, ok := strings.CutSuffix(name, countSuffix); ok && family != "" {
		return part{partName: partName{kind: countPart}, family: family}
	}
	if family, ok := strings.CutSuffix(name, bucketSuffix); ok && family != "" && !r.splitsBuckets {
		if text := labels.Get(bucketLabel); text != "" {
			if le, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(le) {
				return part{partName: partName{bucketPart, le, text}, family: family}
			}
		}
	}
	return part{}
}

// startingRule is nil for a sample that should start no histogram.
func (p *part) startingRule() *rule {
	if !isFinite(p.value) {
		return nil
	}
	return p.rule
}
