from tests.labs.readme import follow


def test_the_first_labs_shell_sessions_give_what_its_text_shows(tmp_path):
    assert follow(1, tmp_path, in_shell=True) == ["ran", "ran"]
