package markov

// pivotQueue is a binary heap of the states 0, 1, ... by a cost that changes.
// It is not a container/heap, whose calls through an interface would dominate sparse elimination.
type pivotQueue struct {
	heap  []pivot
	place []int32
}

type pivot struct {
	cost  int
	state int32
}

func (q *pivotQueue) reset() { q.heap, q.place = q.heap[:0], q.place[:0] }

// push adds the next state.
func (q *pivotQueue) push(cost int) {
	state := int32(len(q.place))
	q.heap, q.place = append(q.heap, pivot{}), append(q.place, 0)
	q.settle(len(q.heap)-1, pivot{cost, state})
}

func (q *pivotQueue) update(state int32, cost int) { q.settle(int(q.place[state]), pivot{cost, state}) }

func (q *pivotQueue) pop() int32 {
	cheapest, last := q.heap[0], q.heap[len(q.heap)-1]
	if q.heap = q.heap[:len(q.heap)-1]; len(q.heap) > 0 {
		q.settle(0, last)
	}
	return cheapest.state
}

// settle moves the hole at i up or down to where p belongs.
func (q *pivotQueue) settle(i int, p pivot) {
	for ; i > 0 && q.heap[(i-1)/2].cost > p.cost; i = (i - 1) / 2 {
		q.put(i, q.heap[(i-1)/2])
	}
	for child := 2*i + 1; child < len(q.heap); i, child = child, 2*child+1 {
		if child+1 < len(q.heap) && q.heap[child+1].cost < q.heap[child].cost {
			child++
		}
		if q.heap[child].cost >= p.cost {
			break
		}
		q.put(i, q.heap[child])
	}
	q.put(i, p)
}

func (q *pivotQueue) put(i int, p pivot) { q.heap[i], q.place[p.state] = p, int32(i) }
