package statedb

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"go.etcd.io/bbolt"
)

// Format 1 has two bbolt buckets. Since bbolt does not check its data pages, every
// value ends in a CRC-32. Numbers are big-endian and take 4 bytes.
//
//	"format"   "header"           version, number of records, CRC
//	"records"  SHA-256 of a name  name, value, CRC
//
// A name is a bucket and a key, each after its length. It is hashed so that bbolt
// can refuse none. Later formats must keep the version first and the CRC last.
const (
	version       = 1
	formatBucket  = "format"
	headerKey     = "header"
	recordsBucket = "records"
	numberSize    = 4
)

var (
	errNewer   = errors.New("was written by a newer version of Crosspatch: run that version, or move the file away to start without its alerts and emergencies")
	errDamaged = errors.New("damaged")
)

func seal(b []byte) []byte { return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)) }

func unseal(sealed []byte) (b []byte, ok bool) {
	end := len(sealed) - numberSize
	if end < 0 {
		return nil, false
	}
	return sealed[:end], binary.BigEndian.Uint32(sealed[end:]) == crc32.ChecksumIEEE(sealed[:end])
}

func header(version uint32, count int) []byte {
	return seal(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, version), uint32(count)))
}

func (n name) encode() (b []byte) {
	for _, part := range []string{n.bucket, n.key} {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(part))), part...)
	}
	return b
}

func (n name) hash() []byte {
	sum := sha256.Sum256(n.encode())
	return sum[:]
}

func encodeRecord(n name, value []byte) []byte { return seal(append(n.encode(), value...)) }

func decodeRecord(sealed []byte) (n name, value []byte, ok bool) {
	b, ok := unseal(sealed)
	for _, part := range []*string{&n.bucket, &n.key} {
		if !ok || len(b) < numberSize || uint64(binary.BigEndian.Uint32(b)) > uint64(len(b)-numberSize) {
			return name{}, nil, false
		}
		end := numberSize + int(binary.BigEndian.Uint32(b))
		*part, b = string(b[numberSize:end]), b[end:]
	}
	return n, bytes.Clone(b), true
}

// readHeader returns how many records there should be.
func readHeader(tx *bbolt.Tx) (count int, err error) {
	var sealed []byte
	if bucket := tx.Bucket([]byte(formatBucket)); bucket != nil {
		sealed = bucket.Get([]byte(headerKey))
	}
	b, ok := unseal(sealed)
	if ok && len(b) >= numberSize && binary.BigEndian.Uint32(b) > version {
		return 0, fmt.Errorf("(format %d, not %d) %w", binary.BigEndian.Uint32(b), version, errNewer)
	}
	if !ok || len(b) != 2*numberSize {
		return 0, fmt.Errorf("%w: no valid header", errDamaged)
	}
	return int(binary.BigEndian.Uint32(b[numberSize:])), nil
}

// readAll adds every intact record to found, and fails if any is missing.
func readAll(tx *bbolt.Tx, found records) error {
	if tx.ID() <= 1 { // as bbolt makes it: nothing has been committed
		return nil
	}
	count, err := readHeader(tx)
	if errors.Is(err, errNewer) {
		return err
	}
	if bucket := tx.Bucket([]byte(recordsBucket)); bucket != nil {
		cursor := bucket.Cursor()
		for hash, sealed := cursor.First(); hash != nil; hash, sealed = cursor.Next() {
			n, value, ok := decodeRecord(sealed)
			if ok {
				found[n] = value
			}
			// A record that a search does not find could never be deleted.
			if !ok || bucket.Get(n.hash()) == nil {
				err = fmt.Errorf("%w: a record fails its check", errDamaged)
			}
		}
	}
	if err == nil && len(found) != count {
		return fmt.Errorf("%w: %d records instead of %d", errDamaged, len(found), count)
	}
	return err
}

// writeChanged brings the changed names into line with all.
func writeChanged(tx *bbolt.Tx, all records, changed map[name]bool) error {
	format, err := tx.CreateBucketIfNotExists([]byte(formatBucket))
	if err != nil {
		return err
	}
	bucket, err := tx.CreateBucketIfNotExists([]byte(recordsBucket))
	if err != nil {
		return err
	}
	for n := range changed {
		if value, kept := all[n]; kept {
			err = bucket.Put(n.hash(), encodeRecord(n, value))
		} else {
			err = bucket.Delete(n.hash())
		}
		if err != nil {
			return err
		}
	}
	return format.Put([]byte(headerKey), header(version, len(all)))
}
