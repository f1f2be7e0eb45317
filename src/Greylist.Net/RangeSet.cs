using System.Numerics;
using System.Runtime.InteropServices;

namespace Greylist.Net;

/// <summary>Sorted inclusive ranges that neither overlap nor touch: one address family of an <see cref="AddressSet"/>.</summary>
internal sealed class RangeSet<T> where T : struct, IBinaryInteger<T>, IMinMaxValue<T>
{
    /// <summary>Takes the list over, and sorts and merges it in place.</summary>
    public RangeSet(List<(T First, T Last)> ranges)
    {
        var all = CollectionsMarshal.AsSpan(ranges);
        all.Sort();
        var kept = 0;
        foreach (var range in all)
        {
            if (kept > 0 && (all[kept - 1].Last == T.MaxValue || range.First <= all[kept - 1].Last + T.One))
                all[kept - 1].Last = T.Max(all[kept - 1].Last, range.Last);
            else
                all[kept++] = range;
        }
        CollectionsMarshal.SetCount(ranges, kept);
        ranges.TrimExcess();
        Ranges = ranges;
    }

    public static RangeSet<T> Empty { get; } = new([]);

    public List<(T First, T Last)> Ranges { get; }

    public BigInteger Size =>
        Ranges.Aggregate(BigInteger.Zero, (sum, range) => sum + BigInteger.CreateChecked(range.Last - range.First) + 1);

    public bool Contains(T value)
    {
        var index = Ranges.BinarySearch((value, T.MaxValue));
        return index >= 0 || (~index > 0 && value <= Ranges[~index - 1].Last);
    }

    public RangeSet<T> Union(RangeSet<T> other) =>
        other.Ranges.Count == 0 ? this : Ranges.Count == 0 ? other : new([.. Ranges, .. other.Ranges]);

    public RangeSet<T> Except(RangeSet<T> other) => other.Ranges.Count == 0 ? this : Intersect(other.Complement());

    public RangeSet<T> Intersect(RangeSet<T> other)
    {
        List<(T, T)> common = [];
        for (int i = 0, j = 0; i < Ranges.Count && j < other.Ranges.Count;)
        {
            var (mine, theirs) = (Ranges[i], other.Ranges[j]);
            var (first, last) = (T.Max(mine.First, theirs.First), T.Min(mine.Last, theirs.Last));
            if (first <= last)
                common.Add((first, last));
            if (mine.Last < theirs.Last)
                i++;
            else
                j++;
        }
        return new RangeSet<T>(common);
    }

    private RangeSet<T> Complement()
    {
        List<(T, T)> gaps = [];
        var next = T.MinValue;
        foreach (var (first, last) in Ranges)
        {
            if (first > next)
                gaps.Add((next, first - T.One));
            if (last == T.MaxValue)
                return new RangeSet<T>(gaps);
            next = last + T.One;
        }
        gaps.Add((next, T.MaxValue));
        return new RangeSet<T>(gaps);
    }
}
