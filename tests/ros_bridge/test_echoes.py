from wayfix_ros_bridge.echoes import PATIENCE, Echoes

AHEAD, STOP = (0.4, 0.0), (0.0, 0.0)


def test_each_sent_command_accounts_for_one_in_any_order():
    echoes = Echoes()
    for speeds in (AHEAD, STOP, AHEAD):
        echoes.note_sent(speeds, 0.0)
    assert [echoes.is_echo(each, 0.1) for each in (STOP, AHEAD, STOP, AHEAD, AHEAD)] == [True, True, False, True, False]


def test_a_lost_echo_does_not_hide_an_operators_stop_for_ever():
    echoes = Echoes()
    echoes.note_sent(STOP, 0.0)
    assert not echoes.is_echo(STOP, PATIENCE + 0.1)
