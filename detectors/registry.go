package detectors

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

type entry struct {
	name    string
	factory Factory
}

var registry = struct {
	sync.RWMutex
	entries []entry
}{entries: builtIn()}

// New makes the detector called name.
func New(name string, opts Options) (Detector, error) {
	registry.RLock()
	factory := find(name)
	registry.RUnlock()
	if factory == nil {
		return nil, fmt.Errorf("unknown detector %q; choose from %s", name, strings.Join(Names(), ", "))
	}
	detector, err := factory(opts)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return detector, nil
}

// Names lists what [New] can make: the built-in detectors, then the registered.
func Names() []string {
	registry.RLock()
	defer registry.RUnlock()
	names := make([]string, len(registry.entries))
	for i, e := range registry.entries {
		names[i] = e.name
	}
	return names
}

// Register lets [New] make another detector. It is meant for init functions, and
// panics if the name is empty or taken, or the factory is nil.
func Register(name string, factory Factory) {
	registry.Lock()
	defer registry.Unlock()
	if name == "" || factory == nil || find(name) != nil {
		panic(fmt.Sprintf("detectors: cannot register %q: it takes a new name and a factory", name))
	}
	registry.entries = append(registry.entries, entry{name, factory})
}

func find(name string) Factory {
	if i := slices.IndexFunc(registry.entries, func(e entry) bool { return e.name == name }); i >= 0 {
		return registry.entries[i].factory
	}
	return nil
}
