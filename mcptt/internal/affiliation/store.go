package affiliation

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

const bucket = "affiliations"

// record is what is stored of an affiliation.
type record struct {
	Group     mcptt.ID  `json:"group"`
	User      mcptt.ID  `json:"user"`
	Clients   []string  `json:"clients"` // none if the user is not affiliated
	Expires   time.Time `json:"expires"`
	EntityTag string    `json:"entity_tag,omitempty"`
}

// key has a space between the IDs, since neither can hold one.
func (r record) key() string { return string(r.Group.Canonical() + " " + r.User.Canonical()) }

// update changes an affiliation, under the lock.
func (r *Registrar) update(m *member, clients []string, entityTag string) {
	delete(r.tagged, m.EntityTag)
	m.record = record{Group: m.Group, User: m.User}
	var value []byte
	if len(clients) > 0 {
		m.Clients, m.EntityTag = clients, entityTag
		m.Expires = time.Now().Add(sipua.LongestExpiry).UTC().Truncate(time.Second)
		r.index(m)
		value, _ = json.Marshal(m.record) // only a year past 9999 fails
	}
	if r.opts.DB != nil {
		r.opts.DB.Put(bucket, m.key(), value)
	}
}

func (r *Registrar) index(m *member) {
	if m.EntityTag != "" {
		r.tagged[m.EntityTag] = m
	}
}

func (r *Registrar) load() {
	if r.opts.DB == nil {
		return
	}
	for key, value := range r.opts.DB.Load(bucket) {
		if err := r.restore(key, value); err != nil {
			r.opts.Log.Info("stored affiliation dropped", "affiliation", key, "cause", err)
			r.opts.DB.Put(bucket, key, nil)
		}
	}
}

func (r *Registrar) restore(key string, value []byte) error {
	var stored record
	if err := json.Unmarshal(value, &stored); err != nil {
		return err
	}
	roll := r.groups[stored.Group.Canonical()]
	if stored.key() != key || !roll.admits(stored.User) {
		return errors.New("the user is not a member of such a group")
	}
	m, err := roll.member(stored.User)
	if err != nil {
		return err
	}
	m.record = stored
	r.index(m)
	return nil
}
