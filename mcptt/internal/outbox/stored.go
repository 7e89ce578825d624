package outbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// stored is an item on disk. Later versions read these names, so they never change.
// It has no answer mode, which means nothing in a MESSAGE.
type stored struct {
	Lane     string     `json:"lane"`
	To       mcptt.ID   `json:"to"`
	Tag      string     `json:"tag,omitempty"`
	Info     string     `json:"mcptt_info"` // the document itself (TS 24.379 annex F.1)
	Targets  []mcptt.ID `json:"targets,omitempty"`
	Location *Place     `json:"location,omitempty"`
	Privacy  bool       `json:"privacy,omitempty"`
	Priority string     `json:"resource_priority,omitempty"`
}

// Place is a location as it is stored. It converts to and from an mcptt.Location.
type Place struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

// PlaceOf returns a copy of a location, or nil if it is nowhere on earth.
func PlaceOf(l *mcptt.Location) *Place {
	if l != nil && math.Abs(l.Latitude) <= 90 && math.Abs(l.Longitude) <= 180 {
		return new(Place(*l))
	}
	return nil
}

func encode(item Item) []byte {
	call := item.Call
	value, _ := json.Marshal(stored{ // only a number that PlaceOf keeps out could fail
		Lane: item.Lane, To: item.To, Tag: item.Tag, Info: string(call.Info.Marshal()), Targets: call.Targets,
		Location: PlaceOf(call.Location), Privacy: call.Privacy, Priority: call.Priority,
	})
	return value
}

func decode(value []byte) (Item, error) {
	var s stored
	if err := json.Unmarshal(value, &s); err != nil {
		return Item{}, err
	}
	info, err := body.ParseInfo([]byte(s.Info))
	call := signal.Call{Info: info, Targets: s.Targets, Location: (*mcptt.Location)(s.Location), Privacy: s.Privacy, Priority: s.Priority}
	return Item{Lane: s.Lane, To: s.To, Call: call, Tag: s.Tag}, err
}

// nextKey returns a key that sorts after all the others. It follows the clock, so
// as not to name a record that the DB could not read at this start.
func (o *Outbox) nextKey() string {
	o.last = max(o.last+1, time.Now().UnixMicro())
	return fmt.Sprintf("%019d", o.last)
}

func (o *Outbox) reload() {
	values := o.opts.DB.Load(o.opts.Bucket)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		number, badKey := strconv.ParseInt(key, 10, 64)
		if badKey == nil {
			o.last = max(o.last, number)
		}
		item, badValue := decode(values[key])
		if err := errors.Join(badKey, badValue); err != nil {
			o.opts.Log.Error("a stored MESSAGE cannot be read, and stays on disk", "bucket", o.opts.Bucket, "key", key, "error", err)
			continue
		}
		o.enqueue(entry{Item: item, key: key, reloaded: true})
	}
}
