from pbooster.config.watch import ConfigWatch


def test_a_file_caught_empty_while_it_is_saved_does_not_bring_the_defaults(tmp_path):
    path = tmp_path / "pbooster.yaml"
    path.write_text("h: 5")
    watch = ConfigWatch(path)
    path.write_text("")
    assert not watch.poll()
    path.write_text("h: 60")
    assert watch.poll() and watch.settings.h == 60
    path.write_text("")
    assert [watch.poll(), watch.poll(), watch.settings.h] == [False, True, 25]
