package collector

import (
	"strings"

	"rejuvd/internal/resource"
)

// mostBridgePorts is fixed in the kernel.
const mostBridgePorts = 1023

// countLinks counts the network links, and the ports of the fullest bridge.
func countLinks(f *files, c *stocktake) error {
	folder := f.sys + "/class/net/"
	names, err := f.list(folder)
	if err != nil {
		return missing(string(resource.Links), err)
	}
	bridges, families, ports := make(map[string]bool, len(names)), map[string]float64{}, map[string]float64{}
	for _, name := range names {
		families[familyOf(name)]++
		isBridge, known := c.bridges[name]
		if isBridge || !known {
			members, err := f.list(folder + name + "/brif")
			isBridge, ports[name] = err == nil, float64(len(members))
		}
		bridges[name] = isBridge
	}
	c.bridges = bridges
	fullest := ""
	if all := ranked(ports); len(all) > 0 {
		fullest = all[0].Name
	}
	c.tallies = append(c.tallies, tally{
		name: resource.Links, count: float64(len(names)), usual: 32, perGuest: 4, parts: largestOf(families),
		advice: "Delete the links that are left over with `ip link delete`.",
	}, tally{
		name: resource.BridgePorts, count: ports[fullest], limit: mostBridgePorts, usual: 16, perGuest: 1, culprit: fullest,
		advice: "List the bridge's ports with `bridge link`, and delete those that are left over with `ip link delete`.",
	})
	return nil
}

// familyOf turns "vnet17" into "vnet*".
func familyOf(link string) string {
	if at := strings.IndexAny(link, "0123456789"); at >= 0 {
		return link[:at] + "*"
	}
	return link
}
