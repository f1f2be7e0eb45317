namespace Greylist.Net;

/// <summary>Finds the word that a typing slip was meant to be.</summary>
public static class Spelling
{
    /// <summary>Such as <c>; did you mean 'status'?</c>, or null if no known word is close enough to be worth naming.</summary>
    public static string? Suggest(string typed, IEnumerable<string> known)
    {
        var word = typed.TrimStart('-').ToLowerInvariant().Replace('_', '-');
        return known.Select(each => (Word: each, Slips: Slips(word, each.TrimStart('-'))))
            .Where(each => each.Slips <= (word.Length + 1) / 3)
            .OrderBy(each => each.Slips)
            .Select(each => $"; did you mean '{each.Word}'?")
            .FirstOrDefault();
    }

    /// <summary>The fewest letters to add, drop, change or swap with a neighbour. Cutting a word short is one slip.</summary>
    private static int Slips(string typed, string meant)
    {
        if (typed.Length > 2 * meant.Length)
            return typed.Length;
        if (typed.Length >= 3 && typed != meant && meant.StartsWith(typed, StringComparison.Ordinal))
            return 1;
        var slips = new int[typed.Length + 1, meant.Length + 1];
        for (var i = 0; i <= typed.Length; i++)
        {
            for (var j = 0; j <= meant.Length; j++)
            {
                slips[i, j] = i == 0 || j == 0 ? i + j : Math.Min(
                    Math.Min(slips[i - 1, j], slips[i, j - 1]) + 1, slips[i - 1, j - 1] + (typed[i - 1] == meant[j - 1] ? 0 : 1));
                if (i > 1 && j > 1 && typed[i - 1] == meant[j - 2] && typed[i - 2] == meant[j - 1])
                    slips[i, j] = Math.Min(slips[i, j], slips[i - 2, j - 2] + 1);
            }
        }
        return slips[typed.Length, meant.Length];
    }
}
