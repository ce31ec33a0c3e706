import os
import re
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import glfr_jax as gj
from glfr_jax._cli import main
from glfr_jax._numerics.incomplete_gamma import log_tails
from glfr_jax._runtime import compilation, machine
from tests import oracle

SCRIPT = """
import jax, glfr_jax as gj
from glfr_jax._simulation import runner
used, real = set(), runner.sums_of
def watched(*arguments):
    result = real(*arguments)
    used.update(device.id for device in result.devices())
    return result
runner.sums_of = watched
model = gj.Model("exponential")
print(gj.simulate(model, {"a": 1}, strength=5, stress=9, replications=30_000).to_csv())
print(sorted(used))
used.clear()
with jax.default_device(jax.devices()[2]):
    gj.simulate(model, {"a": 1}, strength=5, stress=9, replications=30_000)
print(sorted(used))
"""


@pytest.mark.exhaustive
def test_several_devices_share_the_work_and_change_nothing():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    output = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=True
    ).stdout
    alone = gj.simulate(
        gj.Model("exponential"), {"a": 1}, strength=5, stress=9, replications=30_000
    )
    assert output == f"{alone.to_csv()}\n[0, 1, 2]\n[2]\n"


def test_what_was_traced_for_a_cpu_is_not_reused_on_a_gpu(monkeypatch, x64):
    def has_the_cpus_logarithm():
        return "_by_arithmetic" in str(jax.make_jaxpr(lambda a: log_tails(a, a))(np.ones(3)))

    assert has_the_cpus_logarithm()
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert not has_the_cpus_logarithm()


@pytest.mark.exhaustive
@pytest.mark.claim
def test_every_kernel_of_a_study_lowers_for_cuda_without_a_callback(monkeypatch):
    calls, real = {}, compilation._jitted

    def recording(function, options):
        def call(*arguments):
            calls[function.__name__] = real(function, options), arguments
            shapes = jax.eval_shape(calls[function.__name__][0], *arguments)
            return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)

        return call

    monkeypatch.setattr(compilation, "_jitted", recording)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(compilation, "_built_in", {})
    params = {"a": 1, "b": 1, "alpha": 1}
    options = {
        "replications": 1,
        "estimators": ["mle", "lindley_mode", "nuts"],
        "intervals": ["logit", "profile"],
        "coverage_only": True,
    }
    gj.simulate(
        gj.Model(),
        params,
        strength=gj.plans.remove_last(20, 9),
        stress=gj.plans.RecordRankedSet(5),
        sampler={"draws": 10},
        **options,
    )
    assert {
        "draw_variables",
        "search",
        "search_constrained",
        "effect_and_gradient",
        "effect_of",
        "sample",
    } <= calls.keys()
    with jax.enable_x64(True):
        for function, arguments in calls.values():
            leaves, tree = jax.tree.flatten(arguments)
            flat = jax.jit(
                lambda *leaves, f=function, tree=tree: jax.tree.leaves(f(*tree.unflatten(leaves)))
            )
            module = jax.export.export(flat, platforms=["cuda"])(*leaves).mlir_module()
            assert "_by_arithmetic" not in module  # the CPU's own logarithm
            assert all(name.startswith("cu") for name in re.findall(r"custom_call @(\w+)", module))


@pytest.mark.exhaustive
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(tmp_path, capsys):
    from distributed import Client, LocalCluster

    def mine(*, strength, stress, s, k):
        return strength[0] > stress[0]

    study = {
        "strength": 5,
        "stress": 9,
        "replications": 1_500_000,
        "estimators": ["mle", mine],
        "chunk_size": 10_000,
    }
    model, killed_at = gj.Model("exponential"), []
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim = next(iter(cluster.workers.values())).process.process

        def kill_once_under_way():
            deadline = time.monotonic() + 120
            while not any(tmp_path.glob("chunks/*.json")) and time.monotonic() < deadline:
                time.sleep(0.005)
            os.kill(victim.pid, 9)
            killed_at.append(len(list(tmp_path.glob("chunks/*.json"))))

        killer = threading.Thread(target=kill_once_under_way)
        killer.start()
        spread = gj.simulate(model, {"a": 1}, **study, client=client, out=tmp_path)
        killer.join()
        file = str(oracle.DATA / "study_v1" / "study.toml")
        main(
            [
                "simulate",
                file,
                "--scheduler",
                cluster.scheduler_address,
                "--format=csv",
                "--no-cache",
            ]
        )
        client.run(exec, "import glfr_jax._runtime.version as v; v.VERSION = '9.9'", {})
        with pytest.raises(ValueError, match="A worker has.*9.9.*same versions"):
            gj.run_study(file, client=client)
    assert capsys.readouterr().out == gj.run_study(file).to_csv()
    assert 0 < killed_at[0] < len(list(tmp_path.glob("chunks/*.json")))
    pd.testing.assert_frame_equal(
        spread.table, gj.simulate(model, {"a": 1}, **study).table, check_exact=True
    )


@pytest.mark.parametrize("lanes", [1, 3, 100, 19_900, 10**8])
@pytest.mark.parametrize("gigabytes", [2, 80])
def test_blocks_on_a_gpu_follow_the_work_and_the_memory(lanes, gigabytes, monkeypatch):
    gpu = SimpleNamespace(memory_stats=lambda: {"bytes_limit": gigabytes * 1e9})
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(machine, "devices", lambda: [gpu])
    block = machine.block_size(lanes, 64, "long search")
    assert block * -(-lanes // block) <= 2 * lanes
    assert min(lanes, 2000) <= block <= gigabytes * 1e9 / (64 * 4000)


def test_a_single_fit_on_a_gpu_compiles_no_search(monkeypatch):
    names, real = set(), compilation._jitted

    def recording(function, options):
        names.add(function.__name__)
        return real(function, options)

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(compilation, "_jitted", recording)
    monkeypatch.setattr(compilation, "_built_in", {})
    gj.fit(gj.Model("linear_failure_rate"), strength=[1.0, 2.5, 3.0, 4.5])
    assert names == {"_proposed", "locate", "jet", "_expand_one"}


@pytest.mark.parametrize(
    ("files", "limit"),
    [
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "250000", "cpu/cpu.cfs_period_us": "100000"}, 3),
    ],
)
def test_a_containers_quota_is_respected(files, limit, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    monkeypatch.setattr(machine, "visible_cores", lambda: 64)
    assert machine.cores() == limit


def test_a_huge_slow_study_has_few_chunks_cut_to_the_workers_blocks(monkeypatch):
    def on_cluster(client, spec, spans_for, advance, keep):
        raise InterruptedError(spans_for([3000]))

    monkeypatch.setattr(sys.modules[gj.simulate.__module__], "run_on_cluster", on_cluster)
    study = {"strength": 5, "stress": 5, "replications": 10**8, "intervals": ["percentile"]}
    with pytest.raises(InterruptedError) as stopped:
        gj.simulate(gj.Model("exponential"), {"a": 1}, **study, client=object())
    spans = stopped.value.args[0]
    assert (len(spans) <= 1000, spans[-1].stop, spans[0].stop % 3000) == (True, 10**8, 0)
