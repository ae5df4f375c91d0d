package metrics

import "rejuvd/agent/api"

var (
	serviceReliability = describe("spares_reliability", "Reliability of a service with spares. Absent while it cannot be told.", "target")
	serviceThreshold   = describe("spares_threshold", "Reliability at which the service is switched over.", "target")
	partReliability    = describe("spares_part_reliability", "Reliability of one part of the service.", "target", "part")
	partAge            = describe("spares_part_age_seconds", "Age of the part's oldest guest that runs.", "target", "part")
	partRunning        = describe("spares_part_guests_running", "How many of the part's primary and hot spares run.", "target", "part")
	guestRole          = describe("spares_role_info", "1 for each guest's role: primary, hot or cold.", "target", "part", "guest", "role")
)

func (out output) spares(services []api.SpareService) {
	for _, service := range services {
		out.gauge(serviceThreshold, service.Threshold, service.Target)
		out.optional(serviceReliability, service.Reliability, service.Target)
		for _, part := range service.Parts {
			out.sparePart(service.Target, part)
		}
	}
}

func (out output) sparePart(target string, part api.SparePart) {
	out.optional(partReliability, part.Reliability, target, part.Name)
	out.optional(partAge, part.AgeSeconds, target, part.Name)
	if part.Running != nil {
		out.gauge(partRunning, float64(*part.Running), target, part.Name)
	}
	for role, guests := range map[string][]string{"primary": {part.Primary}, "hot": part.Hot, "cold": part.Cold} {
		for _, guest := range guests {
			out.gauge(guestRole, 1, target, part.Name, guest, role)
		}
	}
}
