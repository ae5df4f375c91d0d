package runbook

import (
	"context"
	"fmt"
	"sync"

	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
)

// activeServices lists the networks and pools, as the journal keeps them.
func (r *Run) activeServices() (services []store.Service, err error) {
	active, err := r.here.Services(r.forward)
	if err != nil {
		return nil, fmt.Errorf("cannot list the networks and pools: %w", err)
	}
	for _, service := range active {
		services = append(services, store.Service{Kind: string(service.Kind), Name: service.Name, Definition: service.Definition})
	}
	return services, nil
}

// startServices starts networks and pools beside the guests, so that one that hangs holds up only those that need it.
// It gives them a short lead. finish waits a little longer, and notes those that stay down.
func (r *Run) startServices(services []store.Service) (finish func()) {
	ctx, giveUp := context.WithCancel(r.life)
	var starting sync.WaitGroup
	for _, s := range services {
		starting.Go(func() {
			service := inventory.Service{Resource: inventory.Resource{Kind: inventory.ResourceKind(s.Kind), Name: s.Name}, Definition: s.Definition}
			var failure error
			if retry(ctx, untilCancelled, func() error {
				err := r.here.StartService(ctx, service)
				if failure == nil || ctx.Err() == nil {
					failure = err
				}
				return err
			}) != nil {
				r.note(func(book *store.Runbook) {
					book.Note = joinText(book.Note, fmt.Sprintf("%s was active, and did not start again (%v)", service.Resource, failure))
				})
			}
		})
	}
	waitAtMost(&starting, headStart)
	return func() {
		waitAtMost(&starting, retryTimeout)
		giveUp()
		starting.Wait()
	}
}
