from geomagd.models.serving.bundle import Card
from geomagd.models.training.provenance import with_provenance

CARD = Card(family="kp-rnn", target="kp", inputs={}, leads="", training="")


def test_the_digest_follows_the_data_and_not_its_place(tmp_path):
    digests = []
    for folder, text in (("a", "1"), ("b", "1"), ("c", "2")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "omni.csv").write_text(text)
        digests.append(with_provenance(CARD, [tmp_path / folder, tmp_path / "absent"]).data_digest)
    assert digests[0] == digests[1] != digests[2]


def test_without_git_the_commit_is_empty(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert with_provenance(CARD, []).commit == ""
