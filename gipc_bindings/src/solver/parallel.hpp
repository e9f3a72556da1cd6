// Runs independent jobs across threads, and stays responsive to the user.
#pragma once

#include <atomic>
#include <chrono>
#include <future>

#include "solver/newton.hpp"

namespace gipc {

// Calls job(i, cancelled) for each i below `jobs`. The calling thread takes its share, and it alone asks `interrupted`,
// a few times a second. Returns false if that cancelled the jobs. A job's exception is thrown again here.
template <class Job>
bool run_parallel(int jobs, int threads, const Cancelled& interrupted, Job job) {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kPatience(50);
  std::atomic<int> next{0};
  std::atomic<bool> stop{false};
  auto asked = Clock::now();
  const Cancelled stopped = [&] { return stop.load(); };
  const Cancelled ask = [&] {
    if (!stop && Clock::now() - asked >= kPatience) {
      stop = interrupted();
      asked = Clock::now();
    }
    return stop.load();
  };
  const auto work = [&](const Cancelled& cancelled) {
    for (int i = next++; i < jobs && !cancelled(); i = next++) job(i, cancelled);
  };

  std::vector<std::future<void>> workers;
  for (int t = 1; t < std::min(threads, jobs); ++t) workers.push_back(std::async(std::launch::async, work, stopped));
  work(ask);
  for (auto& worker : workers) {
    while (worker.wait_for(kPatience) != std::future_status::ready) ask();
    worker.get();
  }
  return !stop;
}

}  // namespace gipc
