import imagecodecs

from rankmend_app.support.format_check import try_formats


def test_every_format_comes_back(tmp_path):
    faults = try_formats(tmp_path)
    assert {"group4.tif", "picture.avif", "hevc.heic", "clip.webm"} < set(faults)
    assert {name: fault for name, fault in faults.items() if fault} == {}


def test_a_missing_codec_is_named(tmp_path, monkeypatch):
    def missing(*_, **__):
        raise ImportError("no such codec")

    monkeypatch.setattr(imagecodecs, "png_decode", missing)
    assert "no such codec" in try_formats(tmp_path)["16-bit.png"]
