// Times SDSL's indexes of one text. Usage: sdsl_peer TEXT
// Each line of stdin is "OPERATION INPUT OUTPUT". The input is raw letters or 64-bit numbers, the
// output is 64-bit answers, and the reply is the CPU seconds that the operation alone took.
#include <ctime>
#include <fstream>
#include <iostream>
#include <sdsl/suffix_trees.hpp>

using namespace sdsl;
using Csa = csa_wt<wt_huff<>, 17, 64>;
using Sct3 = cst_sct3<Csa, lcp_dac<>>;
using Sada = cst_sada<>;
using Numbers = std::vector<int64_t>;

constexpr size_t K = 32;
std::string text_file;

// Each index is built at its first use, and kept in a file beside the text.
template <class Index> const Index& loaded(const std::string& name) {
    static Index index;
    if (index.size() == 0 && !load_from_file(index, text_file + "." + name)) {
        cache_config config(false, util::dirname(text_file), util::basename(text_file));
        construct(index, text_file, config, 1);
        store_to_file(index, text_file + "." + name);
    }
    return index;
}

bool is_base(char c) { return c == 'A' || c == 'C' || c == 'G' || c == 'T'; }

void backward(const Sct3& cst, const std::string& query, Numbers& out) {
    uint64_t lo = 0, hi = cst.size() - 1, length = 0, first, last;
    for (size_t i = query.size(); i-- > 0; out[i] = length) {
        while (true) {
            if (is_base(query[i]) && backward_search(cst.csa, lo, hi, query[i], first, last)) {
                lo = first, hi = last, length++;
                break;
            }
            if (length == 0) break;
            auto parent = cst.parent(cst.node(lo, hi));
            lo = cst.lb(parent), hi = cst.rb(parent), length = cst.depth(parent);
        }
    }
}

// `above` is the deepest node that the match passes. Letters of an edge are read by following Psi.
void forward(const Sct3& cst, const std::string& query, Numbers& out) {
    auto above = cst.root();
    uint64_t depth = 0, length = 0;
    for (size_t i = 0; i < query.size(); i++) {
        while (i + depth < query.size() && is_base(query[i + depth])) {
            auto below = cst.child(above, query[i + depth]);
            if (below == cst.root()) break;
            uint64_t end = cst.depth(below);
            length = std::max(length, depth + 1);
            if (length < end) {
                uint64_t row = cst.csa.isa[cst.csa[cst.lb(below)] + length];
                while (length < end && i + length < query.size() && is_base(query[i + length]) &&
                       first_row_symbol(row, cst.csa) == query[i + length])
                    length++, row = cst.csa.psi[row];
            }
            if (length < end) break;
            above = below, depth = end;
        }
        out[i] = length;
        length -= length > 0;
        if (depth > 0) above = cst.sl(above), depth--;
    }
}

template <class Work> void timed(Work work) {
    auto start = std::clock();
    work();
    std::cout << double(std::clock() - start) / CLOCKS_PER_SEC << std::endl;
}

template <class Answer> void each_row(const std::string& input, Numbers& out, Answer answer) {
    auto rows = reinterpret_cast<const int64_t*>(input.data());
    out.resize(input.size() / 8);
    timed([&] { for (size_t i = 0; i < out.size(); i++) out[i] = answer(rows[i]); });
}

template <class Tree> void preorder(const Tree& cst, Numbers& out) {
    out.assign(1, 0);
    timed([&] { for (auto it = cst.begin(); it != cst.end(); ++it) out[0] += it.visit() == 1; });
}

// The string depths of the first nodes in preorder. The input is how many.
template <class Tree> void depths(const Tree& cst, const std::string& input, Numbers& out) {
    size_t count = *reinterpret_cast<const int64_t*>(input.data());
    timed([&] {
        for (auto it = cst.begin(); out.size() < count; ++it)
            if (it.visit() == 1) out.push_back(cst.depth(*it));
    });
}

template <class Index> void count_each(const Index& csa, const std::string& input, Numbers& out) {
    timed([&] {
        for (auto letters = input.begin(); letters != input.end(); letters += K)
            out.push_back(count(csa, letters, letters + K));
    });
}

void locate_each(const Csa& csa, const std::string& input, Numbers& out) {
    timed([&] {
        for (auto letters = input.begin(); letters != input.end(); letters += K)
            for (auto position : locate(csa, letters, letters + K)) out.push_back(position);
    });
}

void run(const std::string& operation, const std::string& input, Numbers& out) {
    if (operation == "preorder") return preorder(loaded<Sada>("sada"), out);
    if (operation == "depths") return depths(loaded<Sada>("sada"), input, out);
    const Csa& csa = loaded<Csa>("csa");
    if (operation == "count") return count_each(csa, input, out);
    if (operation == "locate") return locate_each(csa, input, out);
    if (operation == "lf") return each_row(input, out, [&](int64_t row) { return csa.lf[row]; });
    if (operation == "psi") return each_row(input, out, [&](int64_t row) { return csa.psi[row]; });
    if (operation == "sa") return each_row(input, out, [&](int64_t row) { return csa[row]; });
    const Sct3& cst = loaded<Sct3>("sct3");
    if (operation == "lcp") each_row(input, out, [&](int64_t row) { return cst.lcp[row]; });
    if (operation == "backward" || operation == "forward") {
        out.resize(input.size());
        timed([&] { (operation == "forward" ? forward : backward)(cst, input, out); });
    }
    if (operation == "sizes") timed([&] {
        for (auto size : {size_in_bytes(csa), size_in_bytes(cst), size_in_bytes(loaded<Sada>("sada"))})
            out.push_back(size);
    });
}

int main(int, char** arguments) {
    text_file = arguments[1];
    for (std::string operation, in, to; std::cin >> operation >> in >> to;) {
        std::ifstream file(in, std::ios::binary);
        Numbers out;
        run(operation, std::string(std::istreambuf_iterator<char>(file), {}), out);
        std::ofstream(to, std::ios::binary).write(reinterpret_cast<char*>(out.data()), 8 * out.size());
        std::cout << "written" << std::endl;
    }
}
