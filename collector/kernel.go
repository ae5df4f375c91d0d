package collector

import (
	"io/fs"
	"path/filepath"

	"rejuvd/internal/units"
)

// kernel reads the leaks that no process shows.
type kernel struct {
	// legacyDying is counted only in scans, since it takes a walk of the cgroup tree.
	legacyDying float64
	hasLegacy   bool
	// oomKills is the kernel's count in the last round that could read it.
	oomKills *float64
	// leastVmalloc is the least that a scan has seen.
	leastVmalloc float64
}

func (k *kernel) collect(p *pass, host *Target) error {
	explained, guests := p.explainedTotal()
	if m := p.memory; m.total > 0 {
		negligible := m.kernelNegligible() + guests*guestOverhead
		host.Readings = append(host.Readings,
			m.reading("slab", m.slab, negligible+m.arcMetadata),
			m.reading("percpu", m.perCPU, negligible),
			m.reading("vmalloc", m.vmalloc, negligible+m.arcMetadata))
	}
	if dying, ok := k.dyingCgroups(p); ok {
		// Cached files keep some hundreds alive on a healthy host.
		host.Readings = append(host.Readings, Reading{Signal: "dying_cgroups", Unit: units.Count, Value: dying, Negligible: 1000})
	}
	k.noteOOMKills(p)
	if p.scan {
		p.Consumers = append(largestSlabs(p.files), k.vmallocCallers(p)...)
	}

	path := p.proc + "/sys/fs/file-nr"
	text, err := p.read(path)
	if err != nil {
		return missing("file_handles", err)
	}
	used, okUsed := column(text, 0)
	most, okMost := column(text, 2)
	if !okUsed || !okMost {
		return missing("file_handles", malformed(path))
	}
	handles := Reading{Signal: "file_handles", Unit: units.Count, Value: max(0, used-explained.descriptors), Negligible: 1024, Edition: 1}
	if most < noLimit {
		handles.Limit = handles.Value + max(0, most-used)
	}
	host.Readings = append(host.Readings, handles)
	return nil
}

// vmallocCallers reads the kernel's long list only once vmalloc memory has begun to grow.
func (k *kernel) vmallocCallers(p *pass) []Consumer {
	if k.leastVmalloc == 0 || p.memory.vmalloc < k.leastVmalloc {
		k.leastVmalloc = p.memory.vmalloc
	}
	if p.memory.vmalloc-k.leastVmalloc < p.memory.kernelNegligible()/4 {
		return nil
	}
	text, _ := p.read(p.proc + "/vmallocinfo") // only root may
	return largest(parseVmalloc(text))
}

// kernelNegligible is how far the kernel's own memory moves on a host without guests.
func (m hostMemory) kernelNegligible() float64 { return max(32*mib, m.total/500) }

func (k *kernel) noteOOMKills(p *pass) {
	text, _ := p.read(p.proc + "/vmstat") // without it there is only less evidence of failures
	if kills, ok := column(after(text, "oom_kill"), 0); ok {
		p.OOMKilled, k.oomKills = k.oomKills != nil && kills > *k.oomKills, &kills
	}
}

func (k *kernel) dyingCgroups(p *pass) (float64, bool) {
	root := p.sys + "/fs/cgroup"
	if text, err := p.read(root + "/cgroup.stat"); err == nil {
		return column(after(text, "nr_dying_descendants"), 0)
	}
	if p.scan {
		k.legacyDying, k.hasLegacy = legacyDyingCgroups(p.files, root+"/memory")
	}
	return k.legacyDying, k.hasLegacy
}

// legacyDyingCgroups counts version 1 memory cgroups that the kernel holds but that have no folder.
func legacyDyingCgroups(f *files, root string) (float64, bool) {
	text, _ := f.read(f.proc + "/cgroups")
	held, ok := column(after(text, "memory"), 1)
	if !ok {
		return 0, false
	}
	live := 0.0
	_ = filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			live++
		}
		return nil
	})
	return max(0, held-live), live > 0
}
