using Greylist.Fuzz;
using SharpFuzz;

switch (args)
{
    case ["list"]:
        Console.WriteLine(string.Join(' ', Targets.All.Keys));
        return 0;

    case ["instrument", var assembly]:
        Fuzzer.Instrument(assembly, type => type.StartsWith("Greylist", StringComparison.Ordinal), Options.Value);
        return 0;

    case ["seed", var name, var folder]:
        foreach (var (index, seed) in Targets.All[name].Seeds.Index())
            File.WriteAllBytes(Path.Combine(folder, $"{index}"), System.Text.Encoding.Latin1.GetBytes(seed));
        return 0;

    // Under afl-fuzz this runs many inputs; alone, it runs the one on standard input.
    case ["run", var name]:
        var target = Targets.All[name];
        Fuzzer.OutOfProcess.Run(stream =>
        {
            using var bytes = new MemoryStream();
            stream.CopyTo(bytes);
            try
            {
                target.Run(bytes.ToArray());
            }
            catch (Exception error) when (target.Refusal?.IsInstanceOfType(error) == true)
            {
            }
        });
        return 0;

    default:
        Console.Error.WriteLine("Run tools/fuzz.");
        return 2;
}
