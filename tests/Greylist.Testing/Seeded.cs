using CsCheck;

namespace Greylist.Testing;

/// <summary>Generated cases that are the same on every run. CsCheck's own seed fixes only the first.</summary>
public static class Seeded
{
    public static IEnumerable<T> Cases<T>(this Gen<T> generator, int count = 1000) =>
        Enumerable.Range(1, count).Select(seed => generator.Generate(new PCG(7, (ulong)seed * 0x9e3779b97f4a7c15), null, out _));

    /// <summary>
    /// Text put together from pieces that mean something to a parser, which finds more than random characters do.
    /// </summary>
    public static Gen<string> Soup(params string[] pieces) => Gen.OneOf(pieces).Array[0, 12].Select(string.Concat);
}
