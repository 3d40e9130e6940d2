import csv

from PIL import Image

from rankmend import open_clip
from rankmend.samples.clip import SquareClip


def test_frames_one_level_down_are_offered_then_scrubbed_tuned_and_exported(user, tmp_path):
    frames = tmp_path / "clip/input"
    frames.mkdir(parents=True)
    for frame in SquareClip(30, 320).frames():
        Image.fromarray(frame.pixels).save(frames / f"in{frame.index}.png")
    tab = user.window.show_tab("background")
    user.will_pick(tmp_path / "clip")
    user.click(tab.panel.folder)
    user.answer("Open input (30)")
    user.run()
    user.click(tab.pages.details_button)
    user.drag(tab.activity, (15, 0.5))
    assert tab.timeline.frame == 15
    assert tab.video.overlay.pyramid.levels[0][..., 3].any()
    with user.export("Boxes", tmp_path / "boxes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["frame"] == "15"]
    assert tab.boxes.count == len(rows) > 0
    assert open_clip(user.export("without its movers", tmp_path / "empty.mp4")).count == 30
    tab.masking.fields["smallest"].setValue(50_000)
    tab.last.setValue(19)
    user.wait()
    assert tab.boxes.count == 0
    user.run()
    masks = user.export("folder of PNG", tmp_path / "masks")
    assert {path.name for path in masks.iterdir()} == {f"in{k}.png" for k in range(20)}
