import pytest

from relst_store.parallel import cgroups, threads

VERSIONS = {
    "0::/job/step\n": {
        "job/cpu.max": "50000 100000",
        "job/step/cpu.max": "max 100000",
        "job/memory.high": "1000",
        "job/step/memory.max": "2000",
        "memory.max": "max",
    },
    "4:cpu,cpuacct:/job\n3:memory:/job\n2:cpuset:/other\n": {
        "cpu,cpuacct/cpu.cfs_quota_us": "-1",
        "cpu,cpuacct/cpu.cfs_period_us": "100000",
        "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
        "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        "memory/job/memory.limit_in_bytes": "1000",
    },
    "4:cpuacct,cpu:/job\n3:memory:/job\n": {
        "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
        "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        "memory/job/memory.limit_in_bytes": "1000",
    },
}


@pytest.mark.parametrize("groups", VERSIONS)
def test_the_tightest_limits_are_obeyed(groups, tmp_path, monkeypatch):
    for name, text in {"groups": groups, **VERSIONS[groups]}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cgroups, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(threads, "cpu_quota", cgroups.cpu_quota.__wrapped__)
    assert threads.usable_cores() == threads.cpu_quota() == 1
    assert min(cgroups.memory_limits()) == 1000
