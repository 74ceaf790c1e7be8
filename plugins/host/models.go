package host

import (
	"fmt"
	"maps"
	"slices"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/plugins/internal/protocol"
)

const (
	// maxBatch bounds the work that has to fit in one deadline.
	maxBatch = 2048
	// maxStrikes is how many children in a row a model may seem to have ended
	// before its checkpoint is dropped. Otherwise one bad state would keep the
	// plugin down for every series.
	maxStrikes = 3
	// narrowing is how many calls the models of a failed one are spread over next,
	// to find the one at fault. More would find it sooner, at more calls' cost.
	narrowing = 16
)

type model struct {
	id      uint64
	options detectors.Options
	state   []byte // the checkpoint; never written to, as Save hands it out
	holder  *child // the child that has the model, which may have ended
	changed bool   // the holder's is ahead of the checkpoint
	strikes uint8
	company int   // if set, the most points that a call with this model may have
	refusal error // why the plugin would not create it
}

// Open adds a model, which goes on from state unless that is empty, and returns
// its id. It keeps options.Params and state, and never waits for the plugin.
func (h *Host) Open(options detectors.Options, state []byte) uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastID++
	h.models[h.lastID] = &model{id: h.lastID, options: options, state: state}
	return h.lastID
}

// Free discards a model. It never waits for the plugin.
func (h *Host) Free(id uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.models, id)
	if h.child.Load() != nil {
		h.freed = append(h.freed, id)
	}
}

// Save returns a model's state, which must not be written to. While the plugin
// is down that is the latest checkpoint, which may be nil.
func (h *Host) Save(id uint64) []byte {
	h.calls.Lock()
	defer h.calls.Unlock()
	models := h.find(nil, []uint64{id})
	m := models[0]
	if m == nil {
		return nil
	}
	h.fetch(models)
	return m.state
}

// Checkpoint fetches every changed model in batches, which is far quicker than
// leaving each to Save. Scoring goes on between the batches.
func (h *Host) Checkpoint() {
	h.mu.Lock()
	ids := slices.Collect(maps.Keys(h.models))
	h.mu.Unlock()
	for batch := range slices.Chunk(ids, maxBatch/8) {
		h.calls.Lock()
		h.fetch(h.find(nil, batch))
		h.calls.Unlock()
	}
}

// find appends the model of each id, or nil for one that has been freed.
func (h *Host) find(dst []*model, ids []uint64) []*model {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, id := range ids {
		dst = append(dst, h.models[id])
	}
	return dst
}

// fetch brings the checkpoints of models up to date, and overwrites the slice.
func (h *Host) fetch(models []*model) {
	c := h.child.Load()
	if c == nil {
		return
	}
	models = slices.DeleteFunc(models, func(m *model) bool { return m == nil || m.holder != c || !m.changed })
	for len(models) > 0 {
		response, err := call(c, c.Save, &protocol.SaveRequest{Ids: idsOf(models)})
		if err == nil && (len(response.States) == 0 || len(response.States) > len(models)) {
			err = fmt.Errorf("it answered with %d states for %d models", len(response.States), len(models))
		}
		if err == nil {
			err = checkFailures(response.Failures, len(response.States))
		}
		if err != nil {
			_ = h.abandon(c, err) // The supervisor reports it.
			return
		}
		for _, f := range response.Failures {
			h.complain("plugin could not save a model", f.Message)
			response.States[f.Index] = models[f.Index].state
		}
		for i, state := range response.States {
			models[i].state, models[i].changed, models[i].strikes = state, false, 0
		}
		models = models[len(response.States):]
	}
}

// supply gives the child those of models that it lacks. One that it refuses is
// left with no holder. An error means that the child has failed.
func (h *Host) supply(c *child, models []*model) error {
	var missing []*model
	for _, m := range models {
		if m != nil && m.holder != c {
			m.holder, m.changed = c, false
			missing = append(missing, m)
		}
	}
	if err := h.create(c, missing); err != nil {
		return err
	}
	missing = slices.DeleteFunc(missing, func(m *model) bool { return m.holder != c || len(m.state) == 0 })
	for len(missing) > 0 {
		n := 0
		for size := 0; n < len(missing) && size < protocol.BatchBytes; n++ {
			size += len(missing[n].state)
		}
		if err := h.restore(c, missing[:n]); err != nil {
			return err
		}
		missing = missing[n:]
	}
	return nil
}

func (h *Host) create(c *child, models []*model) error {
	if len(models) == 0 {
		return nil
	}
	request := &protocol.CreateRequest{}
	for _, m := range models {
		o := m.options
		request.Models = append(request.Models, &protocol.Model{Id: m.id, Dimensions: uint32(o.Dimensions), Seed: o.Seed, Params: o.Params})
	}
	response, err := call(c, c.Create, request)
	if err == nil {
		err = checkFailures(response.Failures, len(models))
	}
	if err != nil {
		return err
	}
	for _, f := range response.Failures {
		models[f.Index].holder, models[f.Index].refusal = nil, h.refused("model", f)
	}
	return nil
}

func (h *Host) restore(c *child, models []*model) error {
	request := &protocol.RestoreRequest{Ids: idsOf(models)}
	for _, m := range models {
		request.States = append(request.States, m.state)
	}
	response, err := call(c, c.Restore, request)
	if err == nil {
		err = checkFailures(response.Failures, len(models))
	}
	if err != nil {
		h.blame(models)
		return err
	}
	// A failed load may have left a model half filled.
	var anew []*model
	for _, f := range response.Failures {
		h.complain("plugin refused a saved model, which starts anew", f.Message)
		models[f.Index].state = nil
		anew = append(anew, models[f.Index])
	}
	return h.create(c, anew)
}

// blame follows a failed call, whose models may repeat. Only one that was alone in
// it is known to be at fault, and the others must not lose their checkpoints.
func (h *Host) blame(models []*model) {
	for _, m := range models {
		m.company = max(1, len(models)/narrowing)
	}
	if !slices.ContainsFunc(models, func(m *model) bool { return m != models[0] }) {
		h.strike(models[0])
	}
}

func (h *Host) strike(m *model) {
	if m.strikes++; m.strikes >= maxStrikes && m.state != nil {
		h.complain("a saved model starts anew", "the plugin failed each time that it was given it")
		m.state = nil
	}
}

func (h *Host) refused(what string, f *protocol.Failure) error {
	h.complain("plugin refused a "+what, f.Message)
	return h.remember(fmt.Errorf("it refused a %s: %s", what, f.Message))
}

func (h *Host) sendFrees() {
	h.calls.Lock()
	defer h.calls.Unlock()
	h.mu.Lock()
	freed := h.freed
	h.freed = nil
	h.mu.Unlock()
	c := h.child.Load()
	if c == nil {
		return
	}
	for ids := range slices.Chunk(freed, maxBatch) {
		if _, err := call(c, c.Free, &protocol.FreeRequest{Ids: ids}); err != nil {
			_ = h.abandon(c, err) // The supervisor reports it.
			return
		}
	}
}

func idsOf(models []*model) []uint64 {
	ids := make([]uint64, len(models))
	for i, m := range models {
		ids[i] = m.id
	}
	return ids
}

func checkFailures(failures []*protocol.Failure, items int) error {
	for _, f := range failures {
		if int64(f.Index) >= int64(items) {
			return fmt.Errorf("it answered with a failure at index %d of %d items", f.Index, items)
		}
	}
	return nil
}
