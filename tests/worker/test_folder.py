"""The private mirror of the working folder."""

from simlib.tracing import sandbox as module
from simlib.tracing.sandbox import Sandbox


def test_a_file_that_grows_while_it_is_mirrored_is_not_written_back(folder, tmp_path, monkeypatch):
    (log := folder / "log.txt").write_text("1\n")
    survey = module.survey

    def survey_then_append(*place):
        entries = survey(*place)
        log.write_text("1\n2\n")
        return entries

    monkeypatch.setattr(module, "survey", survey_then_append)
    mirror = Sandbox(tmp_path / "mirror", str(folder), "results", tmp_path / "ledger")
    log.write_text("1\n2\n3\n")
    mirror.publish(mirror.scan(), ())
    assert log.read_text() == "1\n2\n3\n"
