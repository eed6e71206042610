import pytest

from trafftrack_ros.cli.main import main


@pytest.mark.parametrize("url", ["rtsp://ann:s3cret@127.0.0.1/a", "ann:s3cret@127.0.0.1/a"])
@pytest.mark.parametrize("words", [["report"], ["calibrate", "a.mp4"], ["batch"]])
def test_a_url_in_the_wrong_place_keeps_its_password(capsys, tmp_path, monkeypatch, words, url):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as raised:
        main([*words, url, *([] if "report" in words else ["--out", "out"])])
    printed = "".join(capsys.readouterr())
    assert raised.value.code == 2
    assert "***@127.0.0.1/a" in printed
    assert "s3cret" not in printed
