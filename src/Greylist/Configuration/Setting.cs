using System.CommandLine;
using Greylist.PolicyService;

namespace Greylist.Configuration;

/// <summary>One setting: a flag, and the key of the same name in the configuration file.</summary>
internal abstract class Setting
{
    public required string Key { get; init; }

    /// <summary>spamd's flag, where it has one.</summary>
    public string? ShortFlag { get; init; }

    /// <summary>Such as <c>FILE</c>; null for a switch.</summary>
    public required string? ValueName { get; init; }

    public required string Help { get; init; }

    /// <summary>The default, as the operator would write it.</summary>
    public string? DefaultText { get; init; }

    public bool IsRepeatable { get; init; }

    /// <summary>In the configuration file, a relative path starts at that file's folder.</summary>
    public bool IsPath(string text) =>
        ValueName == "FILE" || (ValueName == PolicyEndpoint.Syntax && PolicyEndpoint.Parse(text).Path is not null);

    public Option NewOption()
    {
        string[] aliases = ShortFlag is null ? [] : [ShortFlag];
        // Any flag may be repeated. Unless it is repeatable the last one counts, as with getopt.
        Option option = ValueName is null
            ? new Option<bool>($"--{Key}", aliases)
            : new Option<string[]>($"--{Key}", aliases) { Arity = ArgumentArity.OneOrMore };
        option.HelpName = ValueName;
        option.Description = Help
            + (IsRepeatable ? " Repeatable." : "")
            + (DefaultText is null ? "" : $" [default: {DefaultText}]");
        return option;
    }

    /// <summary>Throws <see cref="FormatException"/> for a text that is no value of this setting.</summary>
    public abstract void Validate(string text);
}

internal sealed class Setting<T>(Func<IReadOnlyList<string>, T> read) : Setting
{
    public T Read(IReadOnlyList<string>? texts) => read(texts ?? (DefaultText is null ? [] : [DefaultText]));

    public override void Validate(string text) => read([text]);
}
