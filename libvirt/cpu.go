package libvirt

import (
	"encoding/xml"
	"fmt"
	"html"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// cpuXML is the <cpu> element of a guest or a host. Unlike virsh, the daemon does not pick it out of a larger document.
type cpuXML struct {
	Mode  string `xml:"mode,attr"`
	Match string `xml:"match,attr"`
	Model string `xml:"model"`
	Inner string `xml:",innerxml"`
}

// element is "" where there is no model to compare.
func (c cpuXML) element() string {
	switch {
	case c.Model == "":
		return ""
	case c.Match == "":
		return "<cpu>" + c.Inner + "</cpu>"
	}
	return `<cpu match="` + html.EscapeString(c.Match) + `">` + c.Inner + "</cpu>"
}

func parseHostCPU(capabilities string) (string, error) {
	var host struct {
		CPU cpuXML `xml:"host>cpu"`
	}
	if err := xml.Unmarshal([]byte(capabilities), &host); err != nil {
		return "", fmt.Errorf("cannot read the host's capabilities: %w", err)
	}
	return host.CPU.element(), nil
}

// offersCPU leaves the judgement to the migration where libvirt cannot compare processors.
func offersCPU(rpc *golibvirt.Libvirt, needs Needs) (bool, error) {
	var result int32
	var err error
	switch {
	case needs.cpu == "":
		return true, nil
	case needs.passthrough:
		result, err = rpc.ConnectCompareCPU(needs.cpu, 0)
	default:
		result, err = rpc.ConnectCompareHypervisorCPU(nil, nil, nil, golibvirt.OptString{needs.virtType}, needs.cpu, 0)
	}
	if unsupported(err) || hasCode(err, golibvirt.ErrOperationUnsupported) {
		return true, nil
	}
	return result >= int32(golibvirt.CPUCompareIdentical), err
}
