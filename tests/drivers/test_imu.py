"""The IMU decoder on the manuals' vectors and on encoded samples."""

import pickle
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from insd_drivers.encode import mip, xbus
from insd_drivers.imu.decoder import ImuDecoder
from insd_drivers.imu.packets import (
    ACCEL_CLIPPED,
    COMPENSATED,
    END_AXES,
    GYRO_CLIPPED,
    INERTIAL,
    SYNCHRONISED,
)
from insd_drivers.protocols.mip.frames import fields_of as mip_fields
from tests.support.drivers import decode_imu, some_fixes, some_packets

ENCODERS = [mip.encode, xbus.encode]


def assert_samples(rows, packets, atol=3e-3):
    """The tolerance on the force allows for Xsens's choice of axes."""
    rows = rows[rows["flags"] & INERTIAL > 0]
    np.testing.assert_allclose(rows["gyro_rad_s"], packets["gyro_rad_s"], atol=atol / 10)
    np.testing.assert_allclose(rows["accel_mps2"], packets["accel_mps2"], atol=2 * atol)


def interleaved(*frames):
    return np.hstack(frames).tobytes()


def test_the_xbus_manuals_vector():
    (row,), _ = decode_imu(
        bytes.fromhex(
            "FA FF 36 31 10 20 02 DF C5 10 60 04 00 45 9D A0 40 20 0C BE DC 9A FA 3F 54 9F 37 41 1C BB 70"
            "80 20 0C BB AA 5C 80 3B 8C 55 01 BB 81 33 00 E0 20 04 00 00 00 81 45"
        )
    )
    assert (row["device_s"], row["flags"]) == (456.2336, INERTIAL | END_AXES)
    np.testing.assert_allclose(row["accel_mps2"], [-0.43087, -0.830554, -9.79576], rtol=1e-5)
    np.testing.assert_allclose(row["gyro_rad_s"], [-0.00519902, -0.00428259, 0.00394285], rtol=1e-5)


@pytest.mark.parametrize(
    "fields", [(0x12, 0x07, 0x08), (0x04, 0x05, 0xD3), (0xD5, 0xD6, 0x07, 0x08), (0xD5, 0x05, 0x08)]
)
def test_mip_round_trip(fields):
    packets = some_packets(20)
    rows, _ = decode_imu(mip.encode(packets, (*fields, 0x06, 0x17)))
    assert_samples(rows, packets, 1e-5)
    for name in ("device_s", "mag_ut", "pressure_pa"):
        np.testing.assert_allclose(rows[name], packets[name], rtol=1e-6)


@pytest.mark.parametrize("number", range(4))
@pytest.mark.parametrize("items", [(0x8030, 0x4010), (0x8020, 0x4020), (0x8040, 0x4040)])
def test_xbus_round_trip_in_every_number_format(number, items):
    packets = some_packets(20)
    rows, _ = decode_imu(
        xbus.encode(packets, (0x1060, 0x3010, *(i | number for i in (*items, 0xC020, 0x0810))))
    )
    assert_samples(rows, packets)
    for name in ("device_s", "mag_ut", "pressure_pa", "temperature_c"):
        np.testing.assert_allclose(rows[name], packets[name], rtol=1e-5)


def test_xbus_force_is_in_the_axes_that_its_flag_names():
    packets = some_packets(3)
    packets["gyro_rad_s"], packets["accel_mps2"] = [1.0, -2.0, 3.0], [1.0, 2.0, -9.0]
    turns = Rotation.from_rotvec(np.outer((np.arange(100) + 0.5) / 1e4, packets["gyro_rad_s"][0]))
    at_start = turns.apply(packets["accel_mps2"][0]).mean(axis=0)
    deltas, rates = (
        decode_imu(xbus.encode(packets, (0x1060, *i)))[0][1] for i in ((0x8030, 0x4010), (0x8020, 0x4020))
    )
    assert deltas["flags"] & COMPENSATED and rates["flags"] & END_AXES
    np.testing.assert_allclose(deltas["accel_mps2"], at_start, atol=1e-4)
    at_end = Rotation.from_rotvec(0.01 * packets["gyro_rad_s"][0]).inv().apply(at_start)
    np.testing.assert_allclose(rates["accel_mps2"], at_end, atol=1e-4)


@pytest.mark.parametrize("encode", ENCODERS)
@pytest.mark.parametrize("lost", [[1], [5], [5, 7, 9], list(range(5, 15)), list(range(5, 205))])
def test_a_lost_packet_does_not_dilute_the_next_increment(encode, lost):
    kept = np.delete(some_packets(220), lost)
    assert_samples(decode_imu(encode(kept))[0], kept)


@pytest.mark.parametrize("encode", ENCODERS)
@pytest.mark.parametrize("stamp_s", [50.04, 50.01, 50.0401, 0.0])
def test_a_wrong_stamp_does_not_scale_an_increment(encode, stamp_s):
    packets = some_packets(12)
    packets["device_s"][5:] += 0 if stamp_s else -50
    packets["device_s"][5] = stamp_s or packets["device_s"][5]
    assert_samples(decode_imu(encode(packets))[0], packets, 0.06)


def test_uneven_intervals_keep_their_increments():
    packets = some_packets(40)
    packets["interval_s"][2:] = np.resize([0.008, 0.011, 0.010, 0.016], 38)
    packets["device_s"] = np.cumsum(packets["interval_s"])
    assert_samples(decode_imu(mip.encode(packets))[0], packets, 1e-5)


@pytest.mark.parametrize("encode", ENCODERS)
@pytest.mark.parametrize(("rate_hz", "start_s"), [(100, 50.0), (1000, 400_000.0)])
def test_equal_increments_give_equal_rates(encode, rate_hz, start_s):
    """The navigator knows a frozen or clipped sensor by its exact repeats."""
    packets = some_packets(200, rate_hz, start_s)
    for name in ("gyro_rad_s", "accel_mps2"):
        packets[name] = packets[name][0]
    rows = decode_imu(encode(packets))[0][1:]
    assert [len(np.unique(rows[name], axis=0)) for name in ("gyro_rad_s", "accel_mps2")] == [1, 1]


def test_a_new_rate_is_followed_after_the_device_resumes():
    before, after = some_packets(10), some_packets(10, rate_hz=200, start_s=50.15)
    data = (
        mip.encode(before).tobytes()
        + bytes.fromhex("75 65 01 04 04 F1 06 00 DA 74")
        + mip.encode(after).tobytes()
    )
    assert_samples(decode_imu(data)[0], np.concatenate([before, after]), 1e-5)


def test_the_partial_sample_after_go_to_measurement_is_dropped():
    packets = some_packets(5)
    assert_samples(decode_imu(xbus.frame(0x11) + xbus.encode(packets).tobytes())[0], packets[1:])


@pytest.mark.parametrize(
    ("start_s", "encode"),
    [
        (604799.95, mip.encode),
        (86399.95, lambda packets: xbus.encode(packets, wrap_ticks=864_000_000)),
        (429496.68, xbus.encode),
    ],
)
def test_device_time_runs_on_through_a_wrap(start_s, encode):
    packets = some_packets(12, start_s=start_s)
    rows, _ = decode_imu(encode(packets))
    np.testing.assert_allclose(rows["device_s"], packets["device_s"], rtol=0, atol=1e-6)
    assert_samples(rows, packets)


@pytest.mark.parametrize(
    "encode",
    [
        mip.encode,
        lambda p: mip.encode(p, (0xD5, 0xD3, 4, 5)),
        lambda p: xbus.encode(p, (0x1010, 0x8020, 0x4020)),
    ],
)
@pytest.mark.parametrize("gps_s", [2304 * 604800 - 0.05, 1393286417.95, 1419724817.95])
def test_gps_time_is_given_only_while_it_is_proven(encode, gps_s):
    """Over a week's end, the end of a leap day, and New Year."""
    packets = some_packets(20)
    packets["gps_s"][:10] = gps_s + np.arange(10) / 100
    rows, _ = decode_imu(encode(packets))
    np.testing.assert_allclose(rows["gps_s"], packets["gps_s"], rtol=0, atol=1e-6)
    assert list(rows["flags"] & SYNCHRONISED > 0) == 10 * [True] + 10 * [False]


def test_gps_time_is_not_claimed_once_the_pulses_stop():
    packets = some_packets(2)
    packets["gps_s"] = 1.4e9
    frames = mip.encode(packets, (0xD3, 4, 5))
    rows, _ = decode_imu(frames[0].tobytes() + mip.frame(0xA0, [(0x02, b"\x00\x05")]) + frames[1].tobytes())
    assert list(np.isnan(rows["gps_s"])) == [False, True]


@pytest.mark.parametrize("encode", [lambda packets: mip.encode(packets, (0x12, 7, 8, 0x18)), xbus.encode])
def test_clipping_is_flagged(encode):
    packets = some_packets(4)
    packets["flags"] = [0, GYRO_CLIPPED, ACCEL_CLIPPED, 0]
    assert list(decode_imu(encode(packets))[0]["flags"] & (GYRO_CLIPPED | ACCEL_CLIPPED)) == list(
        packets["flags"]
    )


def test_nan_in_a_good_frame_is_passed_on_and_harms_no_other_sample():
    packets = some_packets(8)
    packets["accel_mps2"][4, 0], packets["gyro_rad_s"][5, 1] = np.nan, np.inf
    assert_samples(decode_imu(mip.encode(packets))[0], packets)


@pytest.mark.parametrize("stamp", [(0x1060,), ()])
def test_sensors_in_separate_packets_are_paired_and_never_reused(stamp):
    packets = some_packets(30)
    gyro, accel, mag = (xbus.encode(packets, (*stamp, item)) for item in (0x8020, 0x4020, 0xC020))
    decoder = ImuDecoder()
    rows, _ = decode_imu(interleaved(gyro, accel, mag) + gyro.tobytes(), decoder=decoder)
    assert_samples(rows, packets)
    assert (np.isfinite(rows["mag_ut"][:, 0]).sum(), decoder.untimed) == (30, 0 if stamp else 30)


def test_split_packets_fall_into_step_after_a_start_between_them():
    packets = some_packets(10)
    gyro, accel = (xbus.encode(packets, (0x1060, item)) for item in (0x8030, 0x4010))
    assert_samples(decode_imu(interleaved(gyro, accel)[gyro.shape[1] :])[0][-8:], packets[-8:])


def test_a_faster_sensor_is_averaged():
    packets = some_packets(20)
    gyro, accel = xbus.encode(packets[1::2], (0x1060, 0x8040)), xbus.encode(packets, (0x1060, 0x4040))
    rows, _ = decode_imu(interleaved(accel[::2], accel[1::2], gyro))
    np.testing.assert_allclose(
        rows["accel_mps2"], packets["accel_mps2"].reshape(10, 2, 3).mean(axis=1), atol=1e-5
    )


def test_increments_with_no_device_time_take_their_period_from_arrivals():
    packets, decoder = some_packets(200, rate_hz=200), ImuDecoder()
    frames = xbus.encode(packets, (0x8030, 0x4010))
    clumps_s = np.ceil(packets["device_s"] / 0.016) * 0.016
    rows, _ = decoder.feed_batch(frames.tobytes(), frames.shape[1] * np.arange(1, 201), clumps_s)
    assert 90 < len(rows) < 110
    assert_samples(rows, packets[-len(rows) :])


def test_event_packets_are_not_samples():
    fields = list(mip_fields(mip.encode(some_packets(1), (0xD5, 4, 5)).tobytes()))
    assert [len(decode_imu(mip.frame(0x80, [(0xD0, bytes([n])), *fields]))[0]) for n in (0, 1)] == [1, 0]


def test_an_mtb_file_is_read_past_its_header():
    packets, decoder = some_packets(5), ImuDecoder()
    header = xbus.frame(0x0D, bytes(118)) + xbus.frame(0x91, np.random.default_rng(0).bytes(1320))
    assert_samples(decode_imu(header + xbus.encode(packets).tobytes(), decoder=decoder)[0], packets)
    assert decoder.counters[1:4] == (7, 0, 0)


@pytest.mark.parametrize(
    ("encode", "encode_fix"),
    [(mip.encode, mip.encode_fix), (xbus.encode, lambda fix: xbus.encode_fix(fix, 3.0))],
)
def test_a_receiver_inside_the_imu_gives_fixes_and_leaves_the_samples_alone(encode, encode_fix):
    packets, sent = some_packets(40), some_fixes(4, kind="fixed")
    data = b"".join(
        encode(packets[10 * k : 10 * k + 10]).tobytes() + encode_fix(f) for k, f in enumerate(sent)
    )
    rows, fixes = decode_imu(data)
    assert_samples(rows, packets)
    for fix, wanted in zip(fixes, sent, strict=True):
        assert (fix.kind, fix.velocity_mps, fix.sigma_m) == ("fixed", wanted.velocity_mps, wanted.sigma_m)
        assert (fix.utc_s, fix.lat_deg, fix.height_m) == pytest.approx(
            (wanted.utc_s, wanted.lat_deg, 71.25), abs=1e-6
        )


@pytest.mark.parametrize(
    ("encode", "header"),
    [
        (mip.encode, "756580ff"),
        (xbus.encode, "faff36ff07ff"),
        (xbus.encode, "faff91ffffff"),
        (mip.encode, "faff36ff07ff"),
    ],
)
def test_a_false_header_delays_only_one_frame(encode, header):
    decoder, frames = ImuDecoder(), encode(some_packets(6))
    reads = [*frames[:3], np.frombuffer(bytes.fromhex(header), np.uint8), *frames[3:]]
    counts = np.cumsum([len(decoder.feed(read.tobytes())[0]) for read in reads])
    # Another protocol's header is not even considered.
    assert (list(counts[-2:]), decoder.counters.bad_frames) == (
        [5, 6],
        bytes.fromhex(header)[0] == frames[0][0],
    )


def test_a_false_frame_whose_checksum_holds_swallows_nothing():
    packets = some_packets(3)
    assert_samples(decode_imu(xbus.frame(0x55, xbus.encode(packets).tobytes()))[0], packets)


def test_a_named_protocol_ignores_the_other():
    assert len(decode_imu(mip.encode(some_packets(5)), decoder=ImuDecoder("xbus"))[0]) == 0
    with pytest.raises(ValueError, match="auto, mip, xbus"):
        ImuDecoder("ubx")


def test_the_shortest_frames_fit_the_buffers():
    pressure, empty = xbus.frame(0x36, struct.pack(">HBI", 0x3010, 4, 99_000)), mip.frame(0x81, [])
    assert [len(decode_imu(5000 * frame)[0]) for frame in (pressure, empty)] == [5000, 0]


def test_a_pickled_decoder_carries_on():
    data, decoder = mip.encode(some_packets(10)).tobytes(), ImuDecoder()
    first, _ = decoder.feed(data[:200], 0.0)
    rest, _ = pickle.loads(pickle.dumps(decoder)).feed(data[200:], 0.0)
    assert first.tobytes() + rest.tobytes() == decode_imu(data)[0].tobytes()
