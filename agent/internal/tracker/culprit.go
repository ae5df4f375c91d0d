package tracker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"rejuvd/estimator"
	"rejuvd/internal/resource"
	"rejuvd/internal/target"
)

// leastShare is the smallest that is worth a name.
const leastShare = 0.05

// Blame says what the growth of a host signal is made of. Each list has its largest share first.
type Blame struct {
	// Kinds are kinds of memory. Owners are targets, slab caches and vmalloc callers.
	Kinds, Owners []estimator.Share
	// Live is the share that processes hold. Ending them would free it, which is gentler than a reboot.
	Live float64
}

// Explain adds to the reason for a verdict.
func (b Blame) Explain(reason string) string {
	if len(b.Kinds) > 0 {
		reason += " The growth by kind: " + listShares(b.Kinds) + "."
	}
	if len(b.Owners) > 0 {
		reason += " The growth by owner: " + listShares(b.Owners) + "."
	}
	return reason
}

// Culprit is the owner of most of the growth, or else its kind. It may be empty.
func (b Blame) Culprit() string {
	for _, shares := range [][]estimator.Share{b.Owners, b.Kinds} {
		if len(shares) > 0 && shares[0].Of > 0.5 {
			return shares[0].Name
		}
	}
	return ""
}

func listShares(shares []estimator.Share) string {
	texts := make([]string, len(shares))
	for i, share := range shares {
		texts[i] = fmt.Sprintf("%s %.0f%%", share.Name, 100*share.Of)
	}
	return strings.Join(texts, ", ")
}

// makeUp says where to look for the growth of a host signal.
type makeUp struct {
	// kinds are other signals of the host, and consumers the kinds of consumer that the collector reports.
	kinds     []resource.Name
	consumers []target.Kind
	// held is how fast a service adds to it, by what its processes hold.
	held func(*Target) float64
}

var makeUps = map[resource.Name]makeUp{
	resource.Memory: {
		kinds: []resource.Name{
			resource.ProcessMemory, resource.PageTableMemory, resource.SharedMemory, resource.DetachedMemory,
			resource.Slab, resource.PerCPU, resource.Vmalloc, resource.DriverMemory,
		},
		consumers: []target.Kind{target.Slab, target.Vmalloc},
	},
	resource.Slab:    {consumers: []target.Kind{target.Slab}, held: pinnedInKernel},
	resource.Vmalloc: {consumers: []target.Kind{target.Vmalloc}, held: pinnedInKernel},
	resource.PIDs:    {held: func(t *Target) float64 { return t.growth("threads", "zombies") }},
}

// pinnedInKernel takes a service's growth for the kernel's if it also piles up handles. Kernel memory
// that is charged to a service with no such handles outlives its restart.
func pinnedInKernel(t *Target) float64 {
	if t.growth("descriptors", "threads", "zombies", "mappings", "inotify_watches") == 0 {
		return 0
	}
	return t.growth(Memory)
}

// growth sums the slopes of those of the signals that age.
func (t *Target) growth(signals ...string) (slope float64) {
	for _, name := range signals {
		if s := t.Signal(name); s != nil && s.Assessment.Verdict == estimator.Aging {
			slope += max(0, s.Assessment.Slope)
		}
	}
	return slope
}

// blame shares out the growth of one of the host's signals.
func (k *Tracker) blame(host *run, s *Signal, whole estimator.Series) (b Blame) {
	parts, known := makeUps[resource.Name(s.Signal)]
	if !known || s.Assessment.Verdict != estimator.Aging {
		return b
	}
	var kinds, consumers []estimator.Part
	for _, name := range parts.kinds {
		if kind := host.Signal(string(name)); kind != nil {
			kinds = append(kinds, estimator.Part{Name: kind.Signal, Series: seriesOf(k.samples.Read(host.key(kind.Reading), nil))})
		}
	}
	for _, key := range k.samples.Keys() {
		if key.Instance == k.loop.BootID && slices.Contains(parts.consumers, target.Parse(key.Target).Kind) {
			consumers = append(consumers, estimator.Part{Name: key.Target, Series: seriesOf(k.samples.Read(key, nil))})
		}
	}
	b.Kinds, b.Owners = estimator.Shares(s.Assessment, whole, kinds), estimator.Shares(s.Assessment, whole, consumers)
	for _, kind := range b.Kinds {
		if resource.Name(kind.Name) == resource.ProcessMemory {
			b.Live = kind.Of
		}
	}
	if holders, share := k.holders(parts.held, s.Assessment.Slope); share > 0.5 {
		b.Owners, b.Live = holders, share
	}
	slight := func(share estimator.Share) bool { return share.Of < leastShare }
	b.Kinds, b.Owners = slices.DeleteFunc(b.Kinds, slight), slices.DeleteFunc(b.Owners, slight)
	return b
}

// holders lists the targets that add to a host signal with this slope, and gives the share of them all.
func (k *Tracker) holders(held func(*Target) float64, slope float64) (holders []estimator.Share, share float64) {
	if held == nil || slope <= 0 {
		return nil, 0
	}
	total := 0.0
	for id, r := range k.runs {
		if rate := held(&r.Target); rate > 0 && id != target.TheHost {
			holders, total = append(holders, estimator.Share{Name: id.String(), Of: rate}), total+rate
		}
	}
	for i := range holders {
		holders[i].Of /= max(slope, total)
	}
	slices.SortFunc(holders, func(a, b estimator.Share) int { return cmp.Or(cmp.Compare(b.Of, a.Of), cmp.Compare(a.Name, b.Name)) })
	return holders, min(1, total/slope)
}
