#pragma once

#include <cstring>
#include <memory>
#include <span>
#include <vector>

namespace siplog {

/// Owns the lists that plain tables point to. Its copies share them.
class ListStorage {
 public:
  template <class Item>
  std::span<Item> keep(std::vector<Item> items) {
    const auto kept = std::make_shared<std::vector<Item>>(std::move(items));
    lists_.push_back(kept);
    bytes_ += padded(kept->size() * sizeof(Item));
    return *kept;
  }

  /// The size of a ListImage of them all.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  static std::size_t padded(std::size_t bytes) { return (bytes + 7) / 8 * 8; }

 private:
  std::vector<std::shared_ptr<void>> lists_;
  std::size_t bytes_ = 0;
};

/// Lists in one piece, which is to be copied to another address.
class ListImage {
 public:
  explicit ListImage(const char* destination) : destination_(destination) {}

  /// Adds the list, and points it to where it will be. `move_inner` does the same to an item's own lists.
  template <class Item, class MoveInner>
  void move(std::span<const Item>& list, MoveInner move_inner) {
    std::vector<Item> items(list.begin(), list.end());
    for (Item& item : items) move_inner(item);
    const std::size_t first = bytes.size();
    bytes.resize(first + ListStorage::padded(list.size_bytes()));
    if (!items.empty()) std::memcpy(&bytes[first], items.data(), list.size_bytes());
    list = {reinterpret_cast<const Item*>(destination_ + first), list.size()};
  }

  template <class... Items>
  void move_all(std::span<const Items>&... lists) {
    (move(lists, [](Items& /*item*/) {}), ...);
  }

  std::vector<char> bytes;

 private:
  const char* destination_;
};

}  // namespace siplog
