#!/usr/bin/env bash
# Prepares .venv on first use, then runs `tactlab COMMAND`, or one of: isaaclab, python, test, check.
set -euo pipefail

root="$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)"
venv="$root/.venv"
# The system's certificates also cover a company's proxy.
export UV_SYSTEM_CERTS="${UV_SYSTEM_CERTS:-1}"

say() { echo "tactlab: $*" >&2; }
fail() { say "$*"; exit 2; }

find_uv() {
    command -v uv && return
    if [[ ! -x "$root/.tools/bin/uv" ]]; then
        say "installing uv into .tools"
        python3 -m pip install --quiet --disable-pip-version-check --target "$root/.tools" uv >&2 ||
            fail "could not install uv with python3's pip; install uv yourself, then run this again"
    fi
    echo "$root/.tools/bin/uv"
}

# Isaac Lab 3 runs on Python 3.12 only. A pyenv shim may exist and still fail, so each candidate is run.
find_python() {
    local candidate
    for candidate in python3.12 python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.12*/bin/python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 12))' 2>/dev/null; then
            "$candidate" -c 'import sys; print(sys.executable)'
            return
        fi
    done
    echo 3.12 # uv downloads one
}

# Installs again only when the dependencies or the compiled sources have changed.
prepare() {
    local extras="$1" stamp="$venv/.tactlab-$1" wanted uv
    wanted="$(cd "$root" && { echo "$root"; find . -maxdepth 4 \( -path ./pyproject.toml -o -path './gipc_bindings/*' \) \
        -type f \( -name '*.toml' -o -name '*.[ch]pp' -o -name CMakeLists.txt \) | sort | xargs cat; } | cksum)"
    [[ -f "$stamp" && "$(<"$stamp")" == "$wanted" ]] && return
    uv="$(find_uv)"
    if [[ ! -x "$venv/bin/python" ]]; then
        "$uv" venv --python "$(find_python)" "$venv" >&2 ||
            fail "Python 3.12 was not found and could not be downloaded; install it, then run this again"
    fi
    if [[ -f "$venv/.tactlab-lab" && "$(<"$venv/.tactlab-lab")" == "$wanted" ]]; then
        # Only the requirements: naming the project would build the solver again.
        say "adding the tools for development"
        "$uv" pip install --python "$venv/bin/python" --requirements "$root/pyproject.toml" --all-extras >&2
    else
        say "installing into .venv (about 8 GB, once)"
        "$uv" pip install --python "$venv/bin/python" --reinstall-package tactlab --editable "$root[$extras]" >&2
    fi
    echo "$wanted" | tee "$stamp" >"$venv/.tactlab-lab"
}

case "${1:-}" in
    test | check | python) prepare lab,dev ;;
    *) prepare lab ;;
esac
export VIRTUAL_ENV="$venv" PATH="$venv/bin:$PATH"
# uv installs no bytecode. If Python may not write it either, every command compiles torch and Isaac Lab again.
unset PYTHONDONTWRITEBYTECODE

case "${1:-}" in
    isaaclab | python) exec "$@" ;;
    test)
        cd "$root" && python -m pytest "${@:2}" || exit
        # A process can use only one device, so a GPU gets a run of its own.
        if [[ $# == 1 && -z "${TACTLAB_TEST_DEVICE:-}" ]] && python -c 'import torch; exit(not torch.cuda.is_available())'; then
            TACTLAB_TEST_DEVICE=cuda:0 exec python -m pytest
        fi
        ;;
    check) cd "$root" && ruff check . && ruff format --check . && lint-imports --no-cache && exec mypy ;;
    -h | --help) tactlab --help && echo -e "\nThis script also has: test [pytest options], check, python ..., isaaclab ..." ;;
    *) exec tactlab "$@" ;;
esac
