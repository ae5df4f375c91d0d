package seriesfile

import (
	"regexp"
	"slices"
	"strings"
)

const dockerMemory = "MEM USAGE / LIMIT"

var (
	dockerColumns = []string{"CONTAINER ID", "NAME", "CPU %", dockerMemory, "MEM %", "NET I/O", "BLOCK I/O", "PIDS"}
	// Podman adds these, and old versions of Docker had CONTAINER.
	dockerExtras = []string{"CONTAINER", "ID", "NET IO", "BLOCK IO", "CPU TIME", "AVG CPU %"}
	dockerRow    = regexp.MustCompile(`^[0-9a-f]{12,64}\s+\S+\s+[\d.]+%\s+\S+ / \S+\s+[\d.]+%(\s+\S+ / \S+){2}\s+\d+$`)
	dockerCells  = strings.NewReplacer(" / ", "/", " B", "B", " kB", "kB", " KiB", "KiB", " MB", "MB", " MiB", "MiB", " GB", "GB", " GiB", "GiB")
)

// isDockerLine knows the header of docker stats, or a row of its usual columns.
func isDockerLine(l logLine) bool {
	return strings.Contains(l.text, " / ") && (dockerNames(l) != nil || dockerRow.MatchString(l.ownTime().text))
}

func dockerNames(l logLine) []string {
	if !strings.Contains(l.text, dockerMemory) {
		return nil
	}
	known := slices.Concat(dockerExtras, dockerColumns)
	names := headerNames(l.ownTime().text, known...)
	if isTimeName(names[0]) {
		names = names[1:]
	}
	if slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(known, name) }) {
		return nil
	}
	return names
}

// readDocker takes the first size of each pair, and the second of the memory's as its limit.
func readDocker(g *toolLog, b *book) {
	s, names := b.sheet(""), dockerColumns
	for l := range g.lines {
		if header := dockerNames(l); header != nil {
			names = header
			continue
		}
		l = l.ownTime()
		cells := strings.Fields(strings.ReplaceAll(l.text, " / ", "/"))
		if len(cells) > len(names) { // Old versions put a blank before each unit.
			cells = strings.Fields(dockerCells.Replace(l.text))
		}
		limit := ""
		for i, name := range names[:min(len(names), len(cells))] {
			if first, second, paired := strings.Cut(cells[i], "/"); paired && name == dockerMemory {
				cells[i], limit = first, second
			} else if paired && strings.HasSuffix(name, "O") {
				cells[i] = first
			}
		}
		s.putTime(l.time)
		if s.putAll(l, names, cells) {
			s.put("LIMIT", limit).role = asideRole
			s.endRow(l.number)
		}
	}
	s.named = true
	s.setRole(asideRole, "CONTAINER ID", "ID", "CONTAINER", "NET I/O", "BLOCK I/O", "NET IO", "BLOCK IO", "CPU TIME")
	for c := range s.each("NAME", "CONTAINER", "CONTAINER ID", "ID") {
		c.role = keyRole
		break
	}
	for c := range s.each(dockerMemory) {
		c.name, c.limit = "MEM USAGE", "LIMIT"
	}
}
