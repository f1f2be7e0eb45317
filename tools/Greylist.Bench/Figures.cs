namespace Greylist.Bench;

internal static class Figures
{
    /// <summary>How often each comparison is made. The contenders take turns, and the median counts.</summary>
    public const int Rounds = 3;

    public static double Median(this IEnumerable<double> values) =>
        values.Order().ToArray() is var sorted ? sorted[sorted.Length / 2] : 0;

    /// <summary>Runs the measurements in turn, and returns the median of each.</summary>
    public static async Task<double[]> Compare(
        string unit, int rounds, params (string Name, Func<Task<double>> Measure)[] contenders)
    {
        var results = contenders.Select(_ => new List<double>()).ToArray();
        for (var round = 0; round < rounds; round++)
        {
            foreach (var (index, contender) in contenders.Index())
                results[index].Add(await contender.Measure());
        }
        foreach (var (contender, values) in contenders.Zip(results))
            Console.WriteLine($"{contender.Name,-58} {values.Median(),9:0.0} {unit}  ({values.Min():0.0} to {values.Max():0.0})");
        return [.. results.Select(Median)];
    }

    public static void Show(string name, double value, string unit) => Console.WriteLine($"{name,-58} {value,9:0.00#} {unit}");

    public static void Target(string name, double value, double most, string unit = "") =>
        Show(name, value, $"{unit}  [at most {most}: {(value <= most ? "met" : "MISSED")}]".TrimStart());
}
