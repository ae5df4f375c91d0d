package collector

import (
	"bytes"

	"rejuvd/internal/resource"
)

// sysvTables name each kind's list in /proc/sysvipc, and the column of the sysctl that bounds it.
var sysvTables = []struct {
	name         resource.Name
	list, sysctl string
	column       int
}{
	{resource.SysVSegments, "shm", "shmmni", 0},
	{resource.SysVSemaphores, "sem", "sem", 3},
	{resource.SysVQueues, "msg", "msgmni", 0},
}

func countSysV(f *files, c *stocktake) error {
	for _, table := range sysvTables {
		text, err := f.read(f.proc + "/sysvipc/" + table.list)
		if err != nil {
			return missing(string(table.name), err)
		}
		t := tally{
			name: table.name, count: float64(max(0, bytes.Count(text, []byte{'\n'})-1)), usual: 32,
			advice: "List them with `ipcs` and remove those that are left over with `ipcrm`, or raise kernel." + table.sysctl + ".",
		}
		if table.name == resource.SysVSegments {
			c.detached = parseDetached(text)
		}
		text, _ = f.read(f.proc + "/sys/kernel/" + table.sysctl)
		t.limit, _ = column(text, table.column)
		c.tallies = append(c.tallies, t)
	}
	return nil
}

// parseDetached sums the resident and swapped bytes of the segments that nothing has attached.
func parseDetached(segments []byte) (size float64) {
	const attachments, resident, swapped = 6, 14, 15
	for line := range bytes.Lines(segments) {
		if attached, ok := column(line, attachments); ok && attached == 0 {
			inRAM, _ := column(line, resident)
			inSwap, _ := column(line, swapped)
			size += inRAM + inSwap
		}
	}
	return size
}
