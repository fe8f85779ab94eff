// Builds and sorts an inverted index with the standard containers.
#include <algorithm>
#include <iostream>
#include <map>
#include <memory>
#include <random>
#include <string>
#include <vector>

int main(int count, char **words) {
    std::mt19937 random(1);
    size_t total = 0;
    for (long round = count > 1 ? std::stol(words[1]) : 1; round > 0; round--) {
        std::map<std::string, std::unique_ptr<std::vector<int>>> index;
        for (int i = 0; i < 30000; i++) {
            auto &places = index["a rather long word " + std::to_string(random() % 3000)];
            if (!places) places = std::make_unique<std::vector<int>>();
            places->push_back(random() % 100000);
        }
        for (auto &[word, places] : index) {
            std::sort(places->begin(), places->end());
            total += word.size() + places->front();
        }
    }
    std::cout << total << '\n';
}
