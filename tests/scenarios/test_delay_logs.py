"""Logs of delays and losses are read as their authors meant them, or refused by name."""

import math

import numpy as np
import pytest

from lanefree import InputError
from lanefree.scenarios.readers.delays import read_delays

LOST = math.inf
TIMES, DELAYS = [0, 0.2, 0.4, 0.6], [0.03, 0.45, LOST, 0.02]
HEAD = "PING host (10.0.0.1) 56(84) bytes of data.\n"


def reply(number, ms, stamp=""):
    return f"{stamp}64 bytes from 10.0.0.1: icmp_seq={number} ttl=57 time={ms} ms\n"


def totals(count, ms):
    return f"\n--- host ping statistics ---\n{count} packets transmitted, 3 received, 25% packet loss, time {ms}ms\n"


SAME = {
    "seconds": "time,delay\n5,0.03\n5.2,0.45\n5.4,\n5.6,0.02\n",
    "a spreadsheet": "My log;\n\nTime (s);RTT (ms)\n0;30\n0,2;450,0\n0,4;#N/A\n0,6;20\n",
    "a mark": "time,delay (ms),dropped\n0,30,0\n0.2,450,0\n0.4,0,1\n0.6,20,0\n",
    "a flag": "t,latency_ms,received\n0,30,true\n0.2,450,true\n0.4,0,false\n0.6,20,true\n",
    "in order of arrival": "sent,received\n0,0.03\n0.6,0.62\n0.2,0.65\n0.4,\n",
    "since 1970": "tx_time,rx_time\n1700000000000,1700000000030\n1700000000200,1700000000650\n1700000000400,nan\n"
    "1700000000600,1700000000620\n",
    "clocks": "sent,received\n23:59:59.7,23:59:59.73\n23:59:59.9,00:00:00.35\n00:00:00.1,\n00:00:00.3,00:00:00.32\n",
    "ragged rows": "pub_time(ms) sub_time(ms) delay(ms) x(m) cell sinr(db)\n1000 1030 30 1.5 5C4 12 7 8 9 \n"
    "1200 1650 450 1.5  0 \n1400 nan nan 1.5 5C4 3\n1600 1620 20 1.5 5C4 12 \n",
    "ping": HEAD + reply(1, 30) + reply(4, "20.0") + reply(2, 450) + reply(2, 470)[:-1] + " (DUP!)\n" + totals(4, 600),
    "ping -D": HEAD + reply(1, 30, "[17.030000] ") + reply(4, 20, "[17.620000] ") + reply(2, 450, "[17.650000] "),
    "a wrap": "$ ping -i 0.2 host\n" + reply(65534, 30) + reply(1, 20) + reply(65535, 450),
}
SAME["from a terminal"] = SAME["ping"].replace(" ", "\xa0").replace("=", "=\x1b[32m")


def read(text, encoding="utf-8", **keys):
    return read_delays("log.txt", text.encode(encoding), **keys)


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_form_gives_the_same_log(form, encoding):
    log = read(SAME[form].replace("\n", "\r\n"), encoding)
    np.testing.assert_allclose([log.times, log.delays], [TIMES, DELAYS], atol=1e-9)
    assert (log.length, log.notes) == (pytest.approx(0.8), ())


def test_pings_that_are_lost_at_either_end_count():
    log = read(HEAD + reply(2, 30) + "From 10.0.0.9 icmp_seq=3 Destination Host Unreachable\n" + totals(4, 1500))
    assert (log.times.tolist(), log.delays.tolist()) == ([0, 0.5, 1, 1.5], [LOST, 0.03, LOST, LOST])


def test_a_ping_without_times_says_what_it_assumes():
    mac = "PING host (10.0.0.1): 56 data bytes\nRequest timeout for icmp_seq 0\n" + reply(1, 30) + reply(0, 1500)
    assert read(mac).delays.tolist() == [1.5, 0.03] and "each second" in read(mac).notes[0]
    assert read(mac, interval=0.25).times.tolist() == [0, 0.25] and not read(mac, interval=0.25).notes
    windows = "Reply from 10.0.0.1: bytes=32 time=14ms TTL=57\nRequest timed out.\nReply from ::1: time<1ms\n"
    assert (read(windows).times.tolist(), read(windows).delays.tolist()) == ([0, 1, 5], [0.014, LOST, 0.001])


def test_a_note_points_out_skipped_numbers_and_rows_of_several_links():
    (skips,) = read("Seq,time,delay,sender\n1,0,0.02,a\n2,0.1,0.02,a\n5,0.4,0.02,a\n4,0.3,0.02,a\n").notes
    (links,) = read("seq,time,delay,Vehicle ID\n1,0,0.02,a\n1,0.05,0.5,b\n2,0.1,0.02,a\n").notes
    assert "Seq skips 1 of" in skips and "2 values of Vehicle ID" in links


def test_a_column_can_be_named():
    assert read("time,up (ms),down (ms)\n0,1,2\n1,3,4\n", column="down").delays.tolist() == [0.002, 0.004]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,delay\n0,30\n1,25\n", "'delay (ms)'"),
        ("time,delay (ms)\n0,30\n100,25\n", "'time (ms)'"),
        ("sent,received\n0,30\n1,26\n", "'sent (ms)'"),
        ("time,delay (ms),rtt (ms)\n0,30,60\n1,25,50\n", "'rtt (ms)'. Name one in sensing.trace.column"),
        ("time,up,down\n0,30,60\n1,25,50\n", "sensing.trace.column"),
        ("sent,received,delay\n0,0.1,0.3\n1,1.1,0.1\n", "row 2: delay is 0.3 s"),
        ("sent,received\n1,0.9\n2,2.1\n", "one clock"),
        ("time delay(ms) x\n0 30 7\n1  7\n2 30 7\n", "row 3: 2 cells"),
        ("time,delay (ms)\n0,30,5\n1,25,5\n", "decimal commas"),
        ("time,delay (ms),status\n0,30,0\n1,25,1\n", "status = '0'"),
        ("time,delay\n0,lost\n1,lost\n", "no message that arrived"),
        ("time,delay\n0,0.1\n", "two rows"),
        (2 * (HEAD + reply(1, 30)), "several pings"),
        (HEAD + reply(1, 30) + reply(2, 30) + reply(40_002, 30), "row 4: icmp_seq jumps from 2 to 40002"),
    ],
)
def test_what_is_ambiguous_is_refused_by_name(text, words):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert words in str(refusal.value)
