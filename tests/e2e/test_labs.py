from tests.labs.readme import follow


def test_the_first_labs_shell_sessions_give_what_its_text_shows(tmp_path):
    assert follow(1, tmp_path, in_shell=True) == ["ran", "ran"]


def test_a_rule_added_by_hand_shows_in_the_capture(tmp_path):
    assert follow(6, tmp_path, in_shell=None) == ["ran"] * 4


def test_the_starter_app_fails_and_the_solution_passes(tmp_path):
    assert follow(7, tmp_path, in_shell=None) == [1, 0]
