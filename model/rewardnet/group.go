package rewardnet

import "slices"

// Group is a set of interchangeable members, such as hosts, each with a state that is one number.
// Markings keep the members sorted, so those that differ by a permutation are one marking.
type Group struct{ first, end int }

// Group adds so many members, all in the same state.
func (n *Net) Group(members, state int) Group {
	first := len(n.initial)
	n.initial = append(n.initial, slices.Repeat([]int{state}, members)...)
	return Group{first, len(n.initial)}
}

// Members returns the members' states in rising order, to be read only.
func (g Group) Members(m Marking) []int { return m[g.first:g.end] }

// ForOneOf makes the transition act on one member of a group, drawn in proportion to weight.
// The rate remains that of the whole transition, and some member must have weight whenever it is enabled.
// change returns the member's new state, and may alter places outside the group.
func (t *Transition) ForOneOf(group Group, weight func(m Marking, state int) float64, change func(m Marking, state int) int) *Transition {
	t.choice = &choice{group, weight, change}
	return t
}

type choice struct {
	group  Group
	weight func(Marking, int) float64
	change func(Marking, int) int
}

// option stands for all the members that are in one state.
type option struct {
	member int
	weight float64
}

// options appends the ways in which the transition can fire, and returns their total weight.
func (t *Transition) options(m Marking, found []option) ([]option, float64) {
	if t.choice == nil {
		return append(found, option{weight: 1}), 1
	}
	members, total := t.choice.group.Members(m), 0.0
	for first := 0; first < len(members); {
		end := endOfRun(members, first)
		if weight := t.choice.weight(m, members[first]) * float64(end-first); weight > 0 {
			found = append(found, option{first, weight})
			total += weight
		}
		first = end
	}
	return found, total
}

// endOfRun finds the first member after first that is in another state. It gallops, since runs
// are of one or two members in a small group and of hundreds in a large one.
func endOfRun(members []int, first int) int {
	last, stride := first, 1
	for last+stride < len(members) && members[last+stride] == members[first] {
		last += stride
		stride *= 2
	}
	for stride /= 2; stride > 0; stride /= 2 {
		if last+stride < len(members) && members[last+stride] == members[first] {
			last += stride
		}
	}
	return last + 1
}

// apply changes one member and moves it to where it now sorts.
func (c *choice) apply(m Marking, member int) {
	members := c.group.Members(m)
	state := c.change(m, members[member])
	to, _ := slices.BinarySearch(members, state)
	if to > member {
		to--
		copy(members[member:to], members[member+1:])
	} else {
		copy(members[to+1:member+1], members[to:])
	}
	members[to] = state
}
