import numpy as np
import pytest

import lanefree
from lanefree import InputError
from lanefree.scenarios.readers.traces import read_trace


def logged(header, times, speeds=(10, 20, 15), row="{t},{v}"):
    lines = [row.format(i=i, t=t, v=v) for i, (t, v) in enumerate(zip(times, speeds, strict=True))]
    return "\n".join([header, *lines]).encode()


SECONDS, KMH, MPH = (7, 7.5, 9), (36, 72, 54), (10 / 0.44704, 20 / 0.44704, 15 / 0.44704)


@pytest.mark.parametrize(
    "data",
    [
        logged("time,speed", SECONDS),
        logged("Time (s),Speed (km/h)", SECONDS, KMH),
        logged("t[s] v[m/s]", SECONDS, row="{t} {v}"),
        logged("# t [s] v [km/h]", SECONDS, KMH, row="{t} {v}"),
        logged("time_ms,speed_mph", (1000, 1500, 3000), MPH),
        logged("Time in s,Vehicle speed km/h", SECONDS, KMH),
        logged("timeSec,speedKMH", SECONDS, KMH),
        logged("time,Speed (km/h) by GPS", SECONDS, KMH),
        logged("time,Speed\uff08km/h\uff09\n-,-", SECONDS, KMH),
        logged("cycSecs,cycMps,cycGrade", SECONDS, row="{t},{v},0"),
        logged("A test of speed over time\nTest Time, secs\tTarget Speed, mph", SECONDS, MPH, row="{t}\t{v}"),
        logged("DRIVE.TXT\tTown\nLog Time, secs Wheel Speed, mph", SECONDS, MPH, row="{t}\t{v}"),
        logged("Log Time (s) Wheel Speed (km/h)", SECONDS, KMH, row="{t}  {v}"),
        logged("Log time    Wheel speed", SECONDS, row="{t}\t{v}"),
        logged("speed,time", SECONDS, row="{v}\t{t}"),
        logged("time speed", SECONDS),
        logged("Log Time, secs\u00a0Wheel Speed, mph", SECONDS, MPH, row="{t}\t{v}"),
        logged("```csv\ntime,speed", SECONDS) + b"\n```\n",
        logged("time,speed", SECONDS, ("\uff11\uff10", 20, 15)),
        logged("time;speed\nms;km/h", (0, 500, 2000), KMH, row="{t};{v},0"),
        logged("time,speed\n# [s],[km/h]", SECONDS, KMH),
        logged(",Engine speed (rpm),timestamp,GPS Speed (km/h)", SECONDS, KMH, row="{i},900,{t},{v}"),
        logged("time,speed_kmh,speed_mps", SECONDS, ("36,10", "72,20", "54,15")),
        logged("time,speed", ("12:03:04.5", "12:03:05", "12:03:06.5")),
        logged("Time (hh:mm:ss),speed", ("23:59:59", "23:59:59.5", "00:00:01")),
        logged("time,speed", ("59:59.0", "59:59.5", "00:01.0")),
        logged("time,speed", ("1/2/2024 11:59:59 PM", "1/2/2024 11:59:59.5 PM", "1/3/2024 12:00:01 AM")),
        logged("time,speed", ("2024-03-31T01:59:59+01:00", "2024-03-31 00:59:59.5Z", "2024-03-31T03:00:01+0200")),
        logged("timestamp,speed", ("1700000000.1", "1700000000.6", "1700000002.1")),
        logged("timestamp,speed", (1700000000100, 1700000000600, 1700000002100)),
        logged("time,speed", (0, 0.5, 0.5, 2), (10, 20, 20, 15)),
    ],
)
def test_a_trace_is_read_as_its_logger_meant_it(data):
    times, speeds = read_trace("log.csv", data)
    assert times.tolist() == [0, 0.5, 2]
    np.testing.assert_allclose(speeds, [10, 20, 15], rtol=1e-14)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (logged("when,how fast", SECONDS), "it has when, how fast"),
        (logged("time,speed", (0, 2, 1)), "row 4: time = 1 does not come after 2"),
        (logged("time,speed", (0, 1, 1)), "row 4: time = 1 does not come after 1"),
        (logged("time,speed", ("12:00:05", "12:00:04", "12:00:06")), "row 3.*does not come after"),
        (logged("time,speed", ("12:03", "12:04", "12:05")), "hours and minutes, or"),
        (logged("time,speed", (0, 1000, 2000)), "does not look like seconds"),
        (logged("time,speed", SECONDS, (90, 100, 110)), "does not look like m/s"),
        (logged("time,speed", SECONDS, (1, -1, 0)), "row 3.*reverses"),
        (logged("time,speed", (0, "nan", 2)), "row 3.*not a finite number"),
        (logged("time,speed (rpm)", SECONDS), "speed is in 'rpm'"),
        (logged("time,speed (mph)\ns,km/h", SECONDS), "Keep one unit"),
        (logged("time,leader_speed,follower_speed", SECONDS, row="{t},{v},9"), "'leader_speed' and 'follower_speed'"),
        (logged("time,speed_kmh,speed_mph", SECONDS, row="{t},{v},{v}"), "twice"),
        (logged("time_ms;speed", (0, "1.500", "2.250"), row="{t};{v},5"), "Use one decimal mark"),
        (logged("time,speed_km_per_hour", SECONDS), "speed is in"),
        (logged("time,speed", ("1/2/24 9:00:00", "2/2/24 9:00:01", "2/2/24 9:00:02")), "the date changes"),
        (logged("time,speed,grade", SECONDS), "row 1: the header has 3 names"),
        (logged("time,speed", [0], [1]), "one time only"),
    ],
)
def test_an_ambiguous_trace_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read_trace("log.csv", data)


def test_an_event_names_its_columns_among_several(tmp_path):
    path = tmp_path / "platoon.csv"
    path.write_text("time,since,speed,Speed 2 (km/h),car_mph\n0,0,5,36,50\n1,4,5,72,25\n")

    def trace(**keys):
        return lanefree.load("straight", {"events": [{"speed": str(path), **keys}]}).events[0].trace

    np.testing.assert_allclose(trace(speed_column="speed 2"), [[0, 1], [10, 20]])
    np.testing.assert_allclose(trace(speed_column="car_mph", time_column="since"), [[0, 4], [22.352, 11.176]])
    with pytest.raises(InputError, match=r"lacks Speed 3; it has time, since.*speed_column"):
        trace(speed_column="Speed 3")
    with pytest.raises(InputError, match=r"3 times.*speed_column"):
        read_trace("log.csv", logged("time,speed1,speed2,speed3", SECONDS, row="{t},{v},1,2"))
