// fires: a small array under a varying index
// scratch = 0
void main() { uint t[12]; for (uint k = 0; k < 12; k++) t[k] = b[i + k]; t[a[i] & 7] = n; a[i] = t[p[i] % 12]; }

// holds: a large array stays in memory
// scratch > 0
void main() { uint t[512]; for (uint k = 0; k < n; k++) t[b[k] & 511] = k; a[i] = t[p[i] & 511]; }

// fires: a large array of constants, indexed in two places, is one table after the code
// scratch_ = 0
// .int = 20
#define TEN(n) n, n + 3, n + 1, n + 4, n + 1, n + 5, n + 9, n + 2, n + 6, n + 5
const uint digits[80] = uint[](TEN(0), TEN(10), TEN(20), TEN(30), TEN(40), TEN(50), TEN(60), TEN(70));
void main() { a[i] = digits[b[i]] + digits[n]; }

// holds: a large array that gets two constants in one place
// scratch_load = 1
// .int = 0
#define TEN(n) n, n + 3, n + 1, n + 4, n + 1, n + 5, n + 9, n + 2, n + 6, n + 5
void main() {
    uint digits[80] = uint[](TEN(0), TEN(10), TEN(20), TEN(30), TEN(40), TEN(50), TEN(60), TEN(70));
    if (i > n) digits[7] = 0;
    a[i] = digits[b[i]];
}
