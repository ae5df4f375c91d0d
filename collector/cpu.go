package collector

import (
	"bytes"

	"rejuvd/internal/units"
)

var pressures = [...]string{"cpu", "memory", "io"}

// hostCPU reads how busy the host is, and how long its tasks stall.
type hostCPU struct {
	busy, all float64
	stalls    [len(pressures)]rate
}

func (h *hostCPU) collect(p *pass, host *Target) error {
	for i, resource := range pressures {
		text, _ := p.read(p.proc + "/pressure/" + resource) // a kernel may be built or booted without it
		_, total, _ := bytes.Cut(after(text, "some"), []byte("total="))
		if microseconds, ok := column(total, 0); ok {
			if stalled, ok := h.stalls[i].update(microseconds/1e6, p.now); ok {
				host.Readings = append(host.Readings, contextReading(resource+"_pressure", units.Ratio, min(1, stalled)))
			}
		}
	}

	path := p.proc + "/stat"
	text, err := p.read(path)
	if err != nil {
		return missing("cpu", err)
	}
	busy, all, ok := parseCPUTimes(text)
	if !ok {
		return missing("cpu", malformed(path))
	}
	if h.all > 0 && all > h.all {
		host.Readings = append(host.Readings, contextReading("cpu", units.Ratio, min(1, max(0, busy-h.busy)/(all-h.all))))
	}
	h.busy, h.all = busy, all
	return nil
}

// parseCPUTimes stops before the guest columns, which the user columns already hold.
func parseCPUTimes(stat []byte) (busy, all float64, ok bool) {
	const idle, ioWait, columns = 3, 4, 8
	line := after(stat, "cpu")
	for i := range columns {
		ticks, ok := column(line, i)
		if !ok {
			return 0, 0, false
		}
		all += ticks
		if i != idle && i != ioWait {
			busy += ticks
		}
	}
	return busy, all, true
}
