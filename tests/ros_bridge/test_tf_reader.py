import pytest
from rosbags.typesys import Stores, get_typestore

from tests.files.messages import laser_scan, link, tf
from wayfix_core.errors import WayfixError
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.ros.translation import Translator
from wayfix_ros_bridge.tf_reader import IDLE_PERIOD, TfReader

TREE = [("map", "odom"), ("odom", "base_link"), ("base_link", "/neck"), ("neck", "laser"), ("base_link", "hip")]
SENT = bytes(
    get_typestore(Stores.ROS2_HUMBLE).serialize_cdr(tf(*(link(*pair) for pair in TREE)), "tf2_msgs/msg/TFMessage")
)


def test_the_links_between_map_and_laser_are_always_read_and_the_others_now_and_then():
    reader, translator = TfReader(), Translator(RosSettings())
    translator.scan(laser_scan(0.0))

    def read(now):
        message = reader.read(SENT, translator.frames_in_use(), now)
        translator.transforms(message, static=False, now=now)
        return [(each.header.frame_id, each.child_frame_id) for each in message.transforms]

    assert read(0.0) == TREE
    assert read(0.1) == TREE[:-1]
    assert read(IDLE_PERIOD) == TREE


def test_a_torn_message_is_refused():
    with pytest.raises(WayfixError, match="cannot be read"):
        TfReader().read(SENT[:50], (), 0.0)


@pytest.mark.parametrize("little_endian", [True, False])
def test_it_reads_what_a_general_decoder_does_whatever_the_names_padding(little_endian):
    sent = tf(*(link("p" * (1 + size % 5), "c" * size) for size in range(1, 12)))
    for number, each in enumerate(sent.transforms):
        each.header.stamp.sec, each.transform.translation.y, each.transform.rotation.z = number, number / 2, -number
    store = get_typestore(Stores.ROS2_HUMBLE)
    serialized = bytes(store.serialize_cdr(sent, "tf2_msgs/msg/TFMessage", little_endian=little_endian))

    def gist(message):
        return [
            (each.header.frame_id, each.child_frame_id, each.header.stamp.sec, moved.translation.y, moved.rotation.z)
            for each in message.transforms
            for moved in [each.transform]
        ]

    assert gist(TfReader().read(serialized, (), 0.0)) == gist(sent)
    for length in range(len(serialized)):
        with pytest.raises(WayfixError):
            TfReader().read(serialized[:length], (), 0.0)
