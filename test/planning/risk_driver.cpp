// Runs risk.hpp for test_risk_header.py. Standard input and output are arrays of doubles:
//   in:  step, radius, sigma, P, N, H, K, T, offsets per person, rounds; then times, paths, and each person's numbers
//   out: collision (K), exposure (K), and the least seconds that each took, with making the Paths

#include <chrono>
#include <cstdio>
#include <dsr_ros/risk.hpp>

template <class Number>
std::vector<Number> read(double count) {
  std::vector<double> values(static_cast<std::size_t>(count));
  values.resize(std::fread(values.data(), sizeof(double), values.size(), stdin));
  return {values.begin(), values.end()};
}

template <class Work>
double least_seconds(double rounds, Work work) {
  std::chrono::duration<double> least(1e9);
  for (int round = 0; round < rounds; ++round) {
    const auto start = std::chrono::steady_clock::now();
    work();
    least = std::min<std::chrono::duration<double>>(least, std::chrono::steady_clock::now() - start);
  }
  return least.count();
}

int main() try {
  const auto head = read<double>(10);
  const double radius = head[1], sigma = head[2], people = head[3], hypotheses = head[4], count = head[6];
  const auto times = read<double>(head[7]), points = read<double>(count * head[7] * 2);
  dsr_ros::Risk risk(head[0], static_cast<std::size_t>(head[5]));
  for (int person = 0; person < people; ++person) {
    const auto position = read<double>(2);
    const auto weights = read<float>(hypotheses);
    risk.add({position[0], position[1]}, weights, read<float>(head[8]));
  }

  const auto paths = [&] {
    return dsr_ros::Paths(static_cast<std::size_t>(count), times, [&](std::size_t k, std::size_t j) {
      return dsr_ros::Point{points[2 * (k * times.size() + j)], points[2 * (k * times.size() + j) + 1]};
    });
  };
  const std::vector<float> importance(times.size(), 1.0f / static_cast<float>(times.size()));
  std::vector<float> chance, cost;
  const double exact = least_seconds(head[9], [&] { chance = risk.collision(paths(), radius); });
  const double smooth = least_seconds(head[9], [&] { cost = risk.exposure(paths(), sigma, importance); });

  std::vector<double> out(chance.begin(), chance.end());
  out.insert(out.end(), cost.begin(), cost.end());
  out.insert(out.end(), {exact, smooth});
  std::fwrite(out.data(), sizeof(double), out.size(), stdout);
} catch (const std::invalid_argument& error) {
  std::fputs(error.what(), stderr);
  return 2;
}
