package demo

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/wav"
)

func TestTheDemoFailsUnlessTheSpeechArrivedAndSavesItEitherWay(t *testing.T) {
	if err := media.LoadCodecs(); err != nil {
		testenv.Lacking(t, "%v", err)
	}
	clips, err := loadClips()
	if err != nil {
		t.Fatal(err)
	}
	said := clips.report.samples
	for name, heard := range map[string][]int16{
		"whole": said, "nothing": nil, "silence": make([]int16, len(said)), "other words": clips.check.samples, "half": said[:len(said)/2],
	} {
		dir := t.TempDir()
		err := judge(io.Discard, dir, []recording{
			{"over", clips.report, audiotest.Bytes(heard)}, {"reply", clips.reply, audiotest.Bytes(clips.reply.samples)},
		})
		if failed := err != nil && strings.Contains(err.Error(), "over.wav"); failed == (name == "whole") {
			t.Errorf("%s: the verdict is %v", name, err)
		}
		file, _ := os.ReadFile(filepath.Join(dir, "over.wav"))
		if saved, err := wav.Read(file); err != nil || !slices.Equal(saved, heard) {
			t.Errorf("%s: %d samples of %d were saved: %v", name, len(saved), len(heard), err)
		}
	}
}
